"""A period: a range of days of some symbols, with what is known of the days before.

A period has a *cut*, which is a date. Rows that the trades before that date determine are
*settled*, and are stored permanently. The rest are *open*: the next run computes them again,
starting from the state as of the cut. That state is a set of small *carried* tables, which the next
period receives as its `past`. Every table comes out the same wherever a history is cut.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.analysis.market import Market
from segmenter.analysis.periods.past import Tables, in_common_codes, names_of
from segmenter.analysis.periods.sessions import list_sessions, sessions_to_carry
from segmenter.analysis.tick_rule import last_prices, with_estimates
from segmenter.core.arrays import Floats, Ints

# A cut date earlier than any real day. With it, no row is final and no state is passed on.
NO_CUT = -(2**31)


class Lookups(NamedTuple):
    """Functions that fetch earlier periods' data that is seldom needed and too large to pass on."""

    # Returns the prices at the given row indices of the stored table `prices`.
    prices: Callable[[Ints], Floats]
    # Returns the given symbols' trades, from the given day up to the start of the period.
    trades: Callable[[Sequence[str], int], Market]


@dataclass
class Findings:
    """A period's output, as tables by name.

    `settled` rows are final, `open` rows are replaced by the next run, and `carried` rows are the
    state for the next period.
    """

    settled: Tables = field(default_factory=dict)
    open: Tables = field(default_factory=dict)
    carried: Tables = field(default_factory=dict)

    def __or__(self, other: "Findings") -> "Findings":
        return Findings(
            self.settled | other.settled, self.open | other.open, self.carried | other.carried
        )


@dataclass
class Period:
    market: Market
    past: Tables
    sessions: pl.DataFrame
    cut: int
    # Whether this is the run's last period. Only that one has days on or after its cut date, and
    # only its open (provisional) rows are stored.
    is_last: bool
    # May be None if there is no earlier period.
    lookups: Lookups | None

    def is_before_cut(self, column: str = "date") -> pl.Expr:
        return (pl.col(column).to_physical() < self.cut).fill_null(False)

    def by_date(self, tables: Tables) -> Findings:
        """Split each table's rows into settled (before the cut date) and open (the rest).

        Each row must depend only on its own day and earlier ones.
        """
        is_settled = self.is_before_cut()
        return Findings(
            {name: rows.filter(is_settled) for name, rows in tables.items()},
            {name: rows.filter(~is_settled) for name, rows in tables.items()},
        )

    def sum_by_symbol(self, values: pl.Expr, is_counted: pl.Expr | bool = True) -> Ints:
        """For each symbol, sum an integer expression over the sessions where `is_counted` holds."""
        counted = self.sessions.filter(is_counted).select("symbol_code", value=values)
        sums = np.zeros(len(self.market.symbols), np.int64)
        np.add.at(sums, counted["symbol_code"].to_numpy(), counted["value"].to_numpy())
        return sums

    def ticks(self, is_counted: pl.Expr | bool = True) -> Ints:
        """For each symbol, the number of trades in the sessions where `is_counted` holds."""
        return self.sum_by_symbol(pl.col("day_trades"), is_counted)

    def carried(self) -> Tables:
        """The tables that `open_period` will need in `past` to open the next period."""
        tables = names_of(self.market) | {"sessions": sessions_to_carry(self.sessions, self.cut)}
        if self.market.guessed is not None:
            tables["last_prices"] = last_prices(self.market, self.past, self.cut)
        return tables


def open_period(
    market: Market,
    past: Tables | None = None,
    cut: int = NO_CUT,
    is_last: bool = True,
    lookups: Lookups | None = None,
    unnamed: NDArray[np.bool_] | None = None,
) -> Period:
    """Build a `Period` from a market's trades and the `past` tables that the last period left.

    By default the market is a whole history. The tick rule estimates the aggressors of the trades
    that are flagged in `unnamed`.
    """
    market, past = in_common_codes(market, past or {})
    if unnamed is not None:
        market = with_estimates(market, unnamed, past)
    return Period(market, past, list_sessions(market, past), cut, is_last, lookups)
