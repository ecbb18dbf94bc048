"""A period: some days of some symbols, and what is known of the days before them.

Its *cut* is a day. What the trades before that day settle is stored for good, and the rest is
*open*: the next run works it out again, from what is carried at the cut. Every table comes out the
same wherever a history is cut.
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

# A cut that lies before every day. With it all rows are open, and nothing is carried.
NO_CUT = -(2**31)


class Lookups(NamedTuple):
    """Functions that fetch from the store what is seldom needed and too large to carry."""

    # Gives the prices at some indices of the table `prices`.
    prices: Callable[[Ints], Floats]
    # Gives some symbols' trades from a day on, up to the start of the period.
    trades: Callable[[Sequence[str], int], Market]


@dataclass
class Findings:
    """What a period yields, by table: rows that are settled for good, rows that are open, and rows
    that are carried to the next period.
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
    # Only the last period of a run has days from its cut on, and only its open rows are kept.
    is_last: bool
    # None serves for a period that has no past.
    lookups: Lookups | None

    def is_before_cut(self, column: str = "date") -> pl.Expr:
        return (pl.col(column).to_physical() < self.cut).fill_null(False)

    def by_date(self, tables: Tables) -> Findings:
        """Split tables into settled and open rows by their date. Each row must rest only on its own
        day and earlier ones.
        """
        is_settled = self.is_before_cut()
        return Findings(
            {name: rows.filter(is_settled) for name, rows in tables.items()},
            {name: rows.filter(~is_settled) for name, rows in tables.items()},
        )

    def sum_by_symbol(self, values: pl.Expr, is_counted: pl.Expr | bool = True) -> Ints:
        """For each symbol, the sum of a whole number over some of its sessions."""
        counted = self.sessions.filter(is_counted).select("symbol_code", value=values)
        sums = np.zeros(len(self.market.symbols), np.int64)
        np.add.at(sums, counted["symbol_code"].to_numpy(), counted["value"].to_numpy())
        return sums

    def ticks(self, is_counted: pl.Expr | bool = True) -> Ints:
        """For each symbol, the trades of some of its sessions."""
        return self.sum_by_symbol(pl.col("day_trades"), is_counted)

    def carried(self) -> Tables:
        """What `open_period` itself needs of the past."""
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
    """Join a market with what was carried into it. By default the market is a whole history.

    The tick rule estimates the aggressors of the trades that are flagged in `unnamed`.
    """
    market, past = in_common_codes(market, past or {})
    if unnamed is not None:
        market = with_estimates(market, unnamed, past)
    return Period(market, past, list_sessions(market, past), cut, is_last, lookups)
