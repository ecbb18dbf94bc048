"""Keeping trades in order of time, so that wrong times do no lasting harm.

A trade is in doubt if it jumps ahead of the tape, or if it goes back into the time that its symbol
has jumped over. It waits. It counts once enough trades have done the same, or once the wait is
over, and is refused if its own symbol goes on from where it was.
"""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.base.errors import shown
from segmenter.core.orders.definitions import SECOND
from segmenter.core.orders.parameters import DEFAULTS
from segmenter.live.faults import Faults
from segmenter.live.feeds.batch import TRADES, in_time_order, moment
from segmenter.tape.findings import DAY

# Nanoseconds by which a trade may be late for its symbol and still count.
_LATENESS = 60 * SECOND
# A step in time of more than this many nanoseconds is a jump.
JUMP = 3600 * SECOND
# The number of trades that must make a jump, or go back before one, to be believed at once.
_WITNESSES = 3
# Trades that are in doubt count after this many seconds without any other trade, as nothing has
# spoken against them.
_PATIENCE = 3.0
# Trades in doubt count after this many seconds even if other symbols keep trading, since no
# checkpoint can be made while one waits.
_LONGEST_WAIT = 60.0
# The most rows of `last_times` and of `jumps`, which bounds the memory.
_MOST_REMEMBERED = 100_000
_JUMPS = pl.Schema({"symbol": pl.String(), "before": pl.Int64(), "after": pl.Int64()})
LATE, FORGOTTEN, AHEAD = "late trade", "late or repeated trade", "time far ahead"


class Refused(NamedTuple):
    """Trades that do not count, with the reason for the tally and a sentence for the log."""

    trades: pl.DataFrame
    reason: str
    first: str


class Sequence:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        # The times of each symbol's last two trades, of which one may be wrong, as they came.
        self.last_times = TRADES.to_frame().select("symbol", "time")
        # The times on either side of each jump of a symbol, until it goes back before that jump.
        self.jumps = _JUMPS.to_frame()
        # The trades in doubt.
        self.held = TRADES.to_frame()
        # By the monotonic clock: when the wait began, and when a trade last came and last counted.
        self._held_since = self._last_came = 0.0
        self._last_counted: float | None = None
        # The trades that did not count. The caller empties this list as it reports them.
        self.refused: list[Refused] = []

    @property
    def clock(self) -> int:
        """A time that the tape has surely reached. It goes back when the tape does."""
        return min(self._recent_times(), default=0)

    def resume(
        self, last_times: Iterable[tuple[str, int]], jumps: Iterable[tuple[str, int, int]]
    ) -> None:
        self.last_times = pl.DataFrame(last_times, self.last_times.schema, orient="row")
        self.jumps = pl.DataFrame(jumps, _JUMPS, orient="row")

    def admit(self, trades: pl.DataFrame, forgotten_until: int, is_last: bool) -> pl.DataFrame:
        """The trades that count now: some of these, and perhaps some that were held."""
        if trades.is_empty() and self.held.is_empty():
            return trades
        now = time.monotonic()
        trades = self._without_future(self._without_late(trades, forgotten_until))
        if trades.height:
            self._last_came = now
            self._refuse_belied(trades)
        if self.held.is_empty():
            self._held_since = now
        trades, self.held = in_time_order(pl.concat([self.held, trades])), self.held.clear()
        is_due = now - self._last_came > _PATIENCE or now - self._held_since > _LONGEST_WAIT
        if not (is_last or is_due):
            is_in_doubt = self._is_in_doubt(trades)
            trades, self.held = trades.filter(~is_in_doubt), trades.filter(is_in_doubt)
        if trades.height:
            self._count_out_of_order(trades)
            self.remember(trades)
            self._last_counted = now
        return trades

    def remember(self, trades: pl.DataFrame) -> None:
        """Note the times of trades that count, given in the order in which they were counted."""
        times = pl.concat([self.last_times, trades.select("symbol", "time")])
        # Sorting is many times faster than a window for each symbol, where symbols are many.
        symbol = pl.col("symbol")
        times = (
            times.with_row_index()
            .sort("symbol", maintain_order=True)
            .with_columns(
                before=pl.when(symbol == symbol.shift()).then(pl.col("time").shift()),
                is_recent=symbol.ne_missing(symbol.shift(-2)),
            )
            .sort("index")
        )
        self._note_jumps(times, trades.height)
        self.last_times = times.filter("is_recent").select("symbol", "time").tail(_MOST_REMEMBERED)

    def _note_jumps(self, times: pl.DataFrame, new: int) -> None:
        """Note the jumps in time among the last `new` of these trades. A symbol's first trade may
        be misdated too, so it counts as a step from the earliest time that is known of the tape.
        """
        earliest = pl.concat([times["time"], self.jumps["before"]]).min()
        steps = times.select("symbol", pl.col("before").fill_null(earliest), after="time").tail(new)
        length = pl.col("after") - pl.col("before")
        if (jumps := steps.filter(length > JUMP)).height:
            self.jumps = pl.concat([self.jumps, jumps], rechunk=True).tail(_MOST_REMEMBERED)
        if steps.filter(length < -_LATENESS).height:
            last = steps.group_by("symbol").agg(last=pl.last("after"))
            is_undone = (pl.col("after") > pl.col("last") + _LATENESS).fill_null(False)
            jumps = self.jumps.join(last, "symbol", "left", maintain_order="left")
            self.jumps = jumps.filter(~is_undone).drop("last")

    def _recent_times(self) -> pl.Series:
        return self.last_times["time"].tail(_WITNESSES)

    def _with_last_times(self, trades: pl.DataFrame) -> pl.DataFrame:
        """With the `last` time of each trade's symbol, the time that it has reached for `sure`, and
        whether the trade `is_late` for that.
        """
        known = self.last_times.group_by("symbol").agg(
            last=pl.last("time"), sure=pl.when(pl.len() > 1).then(pl.min("time"))
        )
        is_late = (pl.col("time") < pl.col("sure") - _LATENESS).fill_null(False)
        return trades.join(known, "symbol", "left", maintain_order="left").with_columns(
            is_late=is_late
        )

    def _without_late(self, trades: pl.DataFrame, forgotten_until: int) -> pl.DataFrame:
        """Refuse the trades that come too late. One stays if its symbol jumped over its time, since
        the jump may be wrong.
        """
        is_late = self._with_last_times(trades)["is_late"]
        if not is_late.any():
            return trades
        is_forgotten = trades["time"] <= forgotten_until
        is_refused = is_late & (is_forgotten | ~self._was_jumped_over(trades))
        late, old = (trades.filter(is_refused & which) for which in (~is_forgotten, is_forgotten))
        self._refuse(late, LATE, "later ones have been counted")
        self._refuse(old, FORGOTTEN, "it is late, or an old repeat")
        return trades.filter(~is_refused)

    def _was_jumped_over(self, trades: pl.DataFrame) -> pl.Series:
        jumps = self.jumps.select("symbol", "after", time=pl.col("before") - _LATENESS).sort("time")
        times = trades.select("symbol", "time").with_row_index().sort("time")
        placed = times.join_asof(jumps, on="time", by="symbol", check_sortedness=False)
        placed = placed.sort("index")
        return (placed["time"] < placed["after"]).fill_null(False)

    def _without_future(self, trades: pl.DataFrame) -> pl.DataFrame:
        """Refuse the trades that are dated in the future, however many there are. A day's margin
        allows for time zones.
        """
        tomorrow = time.time_ns() + DAY
        if not (trades["time"] > tomorrow).any():
            return trades
        times = self._times_with(pl.concat([self.held, trades]))
        leaps = times[1:][
            (np.diff(times) > DEFAULTS.longest_closure * SECOND) & (times[1:] > tomorrow)
        ]
        if not len(leaps):
            return trades
        self._refuse(trades.filter(pl.col("time") >= leaps[0]), AHEAD, "that is in the future")
        return trades.filter(pl.col("time") < leaps[0])

    def _refuse_belied(self, trades: pl.DataFrame) -> None:
        """Refuse the held trades if their own symbol goes on from before their jump.

        Other symbols prove nothing, since each may have a file or a partition that runs at its own
        pace.
        """
        if self.held.is_empty():
            return
        earliest = trades.group_by("symbol").agg(next=pl.min("time"))
        held = self._with_last_times(self.held).join(
            earliest, "symbol", "left", maintain_order="left"
        )
        was_ahead = (held["next"] < held["time"] - JUMP).fill_null(False) & ~held["is_late"]
        was_late = (held["next"] >= held["sure"] - _LATENESS).fill_null(False) & held["is_late"]
        self._refuse(self.held.filter(was_ahead), AHEAD, "later trades have gone on from before it")
        self._refuse(self.held.filter(was_late), LATE, "later ones have been counted")
        self.held = self.held.filter(~(was_ahead | was_late))

    def _is_in_doubt(self, trades: pl.DataFrame) -> pl.Series:
        is_late = pl.col("is_late")
        is_in_doubt = is_late & (is_late.sum().over("symbol") < _WITNESSES)
        if (jump := self._doubtful_jump(trades)) is not None:
            # A symbol whose file runs ahead of the others' makes no jump of its own.
            goes_on = (pl.col("time") <= pl.col("sure") + JUMP).fill_null(False)
            is_in_doubt |= (pl.col("time") >= jump) & ~goes_on
        return self._with_last_times(trades).select(is_in_doubt).to_series()

    def _times_with(self, trades: pl.DataFrame) -> np.ndarray:
        return pl.concat([self._recent_times(), trades["time"]]).sort().to_numpy()

    def _doubtful_jump(self, trades: pl.DataFrame) -> int | None:
        """The time to which too few trades have jumped, unless as much time has really passed."""
        times = self._times_with(trades)[-_WITNESSES:]
        passed = 0 if self._last_counted is None else time.monotonic() - self._last_counted
        jumps = times[1:][np.diff(times) > JUMP + passed * SECOND]
        return int(jumps[0]) if len(jumps) else None

    def _count_out_of_order(self, trades: pl.DataFrame) -> None:
        early = self._with_last_times(trades).filter(pl.col("time") < pl.col("last"))
        if early.height:
            first = f"A {_named(early)} came after a later one."
            if (returning := early.filter("is_late")).height:
                first = (
                    f"A {_named(returning)} goes on from before the jump to "
                    f"{moment(returning['last'][0])}, so the watch returns to that time."
                )
            self._faults.take_out_of_order(early.height, first)

    def _refuse(self, trades: pl.DataFrame, reason: str, cause: str) -> None:
        if trades.height:
            self.refused.append(Refused(trades, reason, f"a {_named(trades)}: {cause}."))


def _named(trades: pl.DataFrame) -> str:
    return f"trade of {shown(trades['symbol'][0])} at {moment(trades['time'][0])}"
