"""Looking up a symbol's price and session at any tick, in the current period or before it."""

import numpy as np
import polars as pl

from segmenter.analysis.periods.period import Period
from segmenter.core.arrays import Floats, Ints, bounds_of

# The sort order of the stored table `prices`. Date comes first, so that a new day is an append.
_STORED_ORDER = ("date", "symbol_code")


class Course:
    def __init__(self, period: Period) -> None:
        self._period, sessions = period, period.sessions
        self._trades = sessions["day_trades"].to_numpy()
        self._is_new = sessions["is_new"].to_numpy()
        self.ticks = period.ticks()
        # The index at which each symbol, and each session, starts among all trades of the whole
        # history.
        self._symbol_starts, self._starts = bounds_of(self.ticks), bounds_of(self._trades)
        # The index of each session's first price: in `period.market` if the session is in this
        # period, and otherwise in the stored table `prices`.
        self._places = np.zeros(sessions.height, np.int64)
        for held in (sessions.filter("is_new"), sessions.filter(is_new=False).sort(_STORED_ORDER)):
            self._places[held["session"]] = bounds_of(held["day_trades"].to_numpy())[:-1]

    def sessions_at(self, symbols: Ints, ticks: Ints) -> Ints:
        return self._starts.searchsorted(self._symbol_starts[symbols] + ticks, "right") - 1

    def rows_at(self, sessions: Ints) -> Ints:
        """The row in `period.market` of each session's first trade.

        Valid for this period's only.
        """
        return self._places[sessions]

    def prices_at(self, symbols: Ints, ticks: Ints) -> Floats:
        """The price at each symbol's tick, or NaN for a tick outside the symbol's history."""
        prices = np.full(ticks.shape, np.nan)
        is_there = (ticks >= 0) & (ticks < self.ticks[symbols])
        symbols, ticks = np.broadcast_to(symbols, ticks.shape)[is_there], ticks[is_there]
        sessions = self.sessions_at(symbols, ticks)
        places = self._symbol_starts[symbols] + ticks + (self._places - self._starts[:-1])[sessions]
        is_new, found = self._is_new[sessions], np.empty(len(places))
        found[is_new] = self._period.market.price[places[is_new]]
        if not is_new.all():
            assert self._period.lookups is not None
            found[~is_new] = self._period.lookups.prices(places[~is_new])
        prices[is_there] = found
        return prices

    def prices_to_store(self) -> pl.DataFrame:
        """The rows that this period adds to the stored table `prices`."""
        period = self._period
        sessions = period.sessions.filter("is_new", period.is_before_cut()).sort(_STORED_ORDER)
        trades = sessions["day_trades"].to_numpy()
        shifts = self._places[sessions["session"]] - bounds_of(trades)[:-1]
        rows = shifts.repeat(trades) + np.arange(trades.sum())
        return pl.DataFrame({"price": period.market.price[rows]})
