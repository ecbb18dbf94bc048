"""Keeping live trades in time order, so that wrong timestamps do no lasting harm.

A *jump* is a step forward of more than an hour. A trade is *in doubt* if it jumps ahead of the
tape, or if it goes back into a period that its symbol has jumped over. Such a trade is held back.
It is accepted once enough other trades have done the same, or once a timeout has passed. It is
refused if its own symbol's next trades continue from the previous time.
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

# A trade is late if it lags its symbol's last two trades by more than this many nanoseconds.
_LATENESS = 60 * SECOND
# A step in time of more than this many nanoseconds is a jump.
JUMP = 3600 * SECOND
# The number of trades that must jump ahead, or return to before a jump, for the new time to be
# accepted without waiting.
_WITNESSES = 3
# Held-back trades are accepted after this many seconds in which no other trade arrives, since
# nothing has contradicted them.
_PATIENCE = 3.0
# Held-back trades are accepted after this many seconds even if other symbols keep trading, because
# no checkpoint can be written while a trade is held back.
_LONGEST_WAIT = 60.0
# The most rows of `last_times` and of `jumps`, which bounds the memory.
_MOST_REMEMBERED = 100_000
_JUMPS = pl.Schema({"symbol": pl.String(), "before": pl.Int64(), "after": pl.Int64()})
LATE, FORGOTTEN, AHEAD = "late trade", "late or repeated trade", "time far ahead"


class Refused(NamedTuple):
    """Refused trades, the `reason` under which they are counted, and a description of the first for
    the log.
    """

    trades: pl.DataFrame
    reason: str
    first: str


class TimeOrder:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        # The times of each symbol's last two accepted trades, in order of arrival. Two are kept
        # because either may be wrong.
        self.last_times = TRADES.to_frame().select("symbol", "time")
        # The times before and after each of a symbol's jumps. A jump is removed if the symbol
        # returns to an earlier time.
        self.jumps = _JUMPS.to_frame()
        # The trades that are held back until later trades confirm or contradict their times.
        self.held = TRADES.to_frame()
        # By the monotonic clock, in seconds: when holding began, when a trade last arrived, and
        # when a trade was last accepted.
        self._held_since = self._last_came = 0.0
        self._last_counted: float | None = None
        # The trades that were refused. The caller empties this list as it reports them.
        self.refused: list[Refused] = []

    @property
    def latest_time(self) -> int:
        """A time that the tape has certainly reached: the earliest of the last three accepted
        times, in nanoseconds. It moves back if the tape does.
        """
        return min(self._recent_times(), default=0)

    def resume(
        self, last_times: Iterable[tuple[str, int]], jumps: Iterable[tuple[str, int, int]]
    ) -> None:
        self.last_times = pl.DataFrame(last_times, self.last_times.schema, orient="row")
        self.jumps = pl.DataFrame(jumps, _JUMPS, orient="row")

    def admit(self, trades: pl.DataFrame, forgotten_until: int, is_last: bool) -> pl.DataFrame:
        """Return the trades that can be accepted now, from `trades` and from those held back
        before.

        The others are held back or refused. With `is_last`, none is held back.
        """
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
        """Update `last_times` and `jumps` from accepted trades, given in order of acceptance."""
        times = pl.concat([self.last_times, trades.select("symbol", "time")])
        # With many symbols, one sort is many times faster than a window expression over each
        # symbol.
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
        """Record the jumps among the last `new` rows of `times`, and remove those that were undone.

        A symbol's first trade may be misdated too, so it is treated as a step from the earliest
        time known on the tape.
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
        """Add three columns that compare each trade with its symbol's last two accepted trades.

        `last` is the time of the last one to arrive. `sure` is the earlier of the two times, which
        the symbol has certainly reached. `is_late` flags a trade more than _LATENESS before `sure`.
        """
        known = self.last_times.group_by("symbol").agg(
            last=pl.last("time"), sure=pl.when(pl.len() > 1).then(pl.min("time"))
        )
        is_late = (pl.col("time") < pl.col("sure") - _LATENESS).fill_null(False)
        return trades.join(known, "symbol", "left", maintain_order="left").with_columns(
            is_late=is_late
        )

    def _without_late(self, trades: pl.DataFrame, forgotten_until: int) -> pl.DataFrame:
        """Refuse the trades that are too late for their symbol, and return the others.

        A late trade is kept if its symbol jumped over its time, since the jump may have been the
        error.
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
        """Refuse trades dated in the future, however many there are, and return the others.

        A trade is refused if it follows a leap longer than any market closure, which ends over a
        day from now. The day allows for time zones.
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
        """Refuse the held-back trades that the new `trades` contradict, by continuing from their
        symbol's previous time.

        Other symbols prove nothing, since each may come from a file or a partition that advances at
        its own pace.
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
            # A trade that follows on from its own symbol's time is not in doubt, even if that
            # symbol's file runs ahead of the others.
            goes_on = (pl.col("time") <= pl.col("sure") + JUMP).fill_null(False)
            is_in_doubt |= (pl.col("time") >= jump) & ~goes_on
        return self._with_last_times(trades).select(is_in_doubt).to_series()

    def _times_with(self, trades: pl.DataFrame) -> np.ndarray:
        return pl.concat([self._recent_times(), trades["time"]]).sort().to_numpy()

    def _doubtful_jump(self, trades: pl.DataFrame) -> int | None:
        """The time after a jump that fewer than _WITNESSES trades have made, or None.

        The real time that has passed since a trade was last accepted does not count towards a jump.
        """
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
