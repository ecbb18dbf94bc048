"""Keeping trades in order of time, so that one wrong time does no lasting harm."""

import time
from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.base.errors import shown
from segmenter.core.orders.bursts import SECOND
from segmenter.core.orders.parameters import DEFAULTS
from segmenter.live.faults import Faults
from segmenter.live.feeds.batch import TRADES, in_time_order, moment
from segmenter.tape.findings import DAY

# A trade counts if it is at most so late for its symbol. A longer step ahead is a jump.
_LATENESS, _JUMP = 60 * SECOND, 3600 * SECOND
# A jump is believed once so many trades have made it. Fewer wait so many seconds to be belied.
_WITNESSES, _PATIENCE = 3, 3.0
_MOST_REMEMBERED = 100_000
LATE, FORGOTTEN, AHEAD = "late trade", "late or repeated trade", "time far ahead"


class Refused(NamedTuple):
    """Trades that do not count, with the reason for the tally and a sentence for the log."""

    trades: pl.DataFrame
    reason: str
    first: str


class Sequence:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        # The times of each symbol's last two trades, of which one may be wrong.
        self.last_times = TRADES.to_frame().select("symbol", "time")
        self.held, self._held_since = TRADES.to_frame(), 0.0
        self._last_came: float | None = None
        # What did not count, until someone takes it from here.
        self.refused: list[Refused] = []

    @property
    def clock(self) -> int:
        """A time that the tape has surely reached."""
        return min(self.last_times["time"].top_k(_WITNESSES), default=0)

    def admit(self, trades: pl.DataFrame, forgotten_until: int, is_last: bool) -> pl.DataFrame:
        """The trades that count now: some of these, and perhaps some that were held."""
        if trades.is_empty() and self.held.is_empty():
            return trades
        trades = self._without_late(trades, forgotten_until)
        if self.held.height and trades.height and trades["time"][0] < self.held["time"][0] - _JUMP:
            self._put_aside(self.held, AHEAD, "later trades have gone on from before it")
            self.held = self.held.clear()
        if trades.height:
            self._held_since = time.monotonic()
        trades = self._without_future(in_time_order(pl.concat([self.held, trades])))
        is_due = is_last or time.monotonic() - self._held_since > _PATIENCE
        jump = None if is_due else self._doubtful_jump(trades)
        count = trades.height if jump is None else (trades["time"] < jump).sum()
        trades, self.held = trades[: int(count)], trades[int(count) :]
        if trades.height:
            self._count_out_of_order(trades)
            self.remember(trades)
            self._last_came = time.monotonic()
        return trades

    def remember(self, trades: pl.DataFrame) -> None:
        times = pl.concat([self.last_times, trades.select("symbol", "time")])
        is_recent = pl.int_range(pl.len(), 0, -1).over("symbol") <= 2
        self.last_times = times.filter(is_recent).tail(_MOST_REMEMBERED)

    def _with_last_times(self, trades: pl.DataFrame) -> pl.DataFrame:
        known = self.last_times.group_by("symbol").agg(
            last=pl.last("time"), sure=pl.when(pl.len() > 1).then(pl.min("time"))
        )
        return trades.join(known, "symbol", "left", maintain_order="left")

    def _without_late(self, trades: pl.DataFrame, forgotten_until: int) -> pl.DataFrame:
        is_late = (pl.col("time") < pl.col("sure") - _LATENESS).fill_null(False)
        is_late_now = self._with_last_times(trades).select(is_late).to_series()
        late, is_forgotten = trades.filter(is_late_now), pl.col("time") <= forgotten_until
        self._put_aside(late.filter(~is_forgotten), LATE, "later ones have been counted")
        self._put_aside(late.filter(is_forgotten), FORGOTTEN, "it is late, or an old repeat")
        return trades.filter(~is_late_now)

    def _times_with(self, trades: pl.DataFrame) -> np.ndarray:
        return (
            pl.concat([self.last_times["time"].top_k(_WITNESSES), trades["time"]]).sort().to_numpy()
        )

    def _without_future(self, trades: pl.DataFrame) -> pl.DataFrame:
        """No market reopens in the future, however many rows say so. A day allows for zones."""
        tomorrow = time.time_ns() + DAY
        if trades.is_empty() or trades["time"][-1] <= tomorrow:
            return trades
        times = self._times_with(trades)
        leaps = times[1:][
            (np.diff(times) > DEFAULTS.longest_closure * SECOND) & (times[1:] > tomorrow)
        ]
        if not len(leaps):
            return trades
        self._put_aside(trades.filter(pl.col("time") >= leaps[0]), AHEAD, "that is in the future")
        return trades.filter(pl.col("time") < leaps[0])

    def _doubtful_jump(self, trades: pl.DataFrame) -> int | None:
        """The time to which too few trades have jumped, unless as much time has really passed."""
        times = self._times_with(trades)[-_WITNESSES:]
        passed = 0 if self._last_came is None else time.monotonic() - self._last_came
        jumps = times[1:][np.diff(times) > _JUMP + passed * SECOND]
        return int(jumps[0]) if len(jumps) else None

    def _count_out_of_order(self, trades: pl.DataFrame) -> None:
        early = self._with_last_times(trades).filter(pl.col("time") < pl.col("last"))
        if early.height:
            self._faults.take_out_of_order(
                early.height, f"A {_named(early)} came after a later one."
            )

    def _put_aside(self, trades: pl.DataFrame, reason: str, cause: str) -> None:
        if trades.height:
            self.refused.append(Refused(trades, reason, f"a {_named(trades)}: {cause}."))


def _named(trades: pl.DataFrame) -> str:
    return f"trade of {shown(trades['symbol'][0])} at {moment(trades['time'][0])}"
