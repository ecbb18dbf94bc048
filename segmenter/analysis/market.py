"""`Market`: the trades of a batch of symbols as plain arrays, which compiled code can read."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import polars as pl

from segmenter.base.categories import dense_codes
from segmenter.core.arrays import Codes, Floats, Ints, Signs, bounds_of

# To bound memory, a large symbol's members are segmented into patches in groups of about this many
# fills.
FILLS_AT_ONCE = 2_000_000
_COLUMNS = ("buyer", "seller", "size", "price", "aggressor", "time", "day")
Fact = TypeVar("Fact")


@dataclass
class Market:
    """The trades of a batch of symbols, as one array for each column.

    Symbol i has the rows bounds[i]:bounds[i + 1], and a trade's tick is its index among them.
    `buyer` and `seller` are indices into `members`, or -1 if undisclosed.
    """

    symbols: pl.Series
    bounds: Ints
    members: pl.Series
    buyer: Codes
    seller: Codes
    size: Floats
    price: Floats
    aggressor: Signs
    # Nanoseconds and days since 1970. Both are 0 unless the tape is `timed`.
    time: Ints
    day: Codes
    timed: bool
    # Set only when the tick rule is used: `aggressor` with the gaps filled by estimates, and
    # whether each symbol has any such estimate.
    guessed: Signs | None = None
    estimated: pl.Series | None = None
    facts: dict[str, Any] = field(default_factory=dict, init=False)

    def guessed_aggressor(self) -> Signs:
        return self.aggressor if self.guessed is None else self.guessed

    def times(self, rows: Ints) -> pl.Series | None:
        return pl.Series(self.time.take(rows)) if self.timed else None

    def symbol_rows(self) -> list[slice]:
        return [slice(*self.bounds[i : i + 2]) for i in range(len(self.symbols))]


def remembered(function: Callable[[Market], Fact]) -> Callable[[Market], Fact]:
    """A decorator that computes a function of a market only once for each market."""

    @functools.wraps(function)
    def call(market: Market) -> Fact:
        if function.__name__ not in market.facts:
            market.facts[function.__name__] = function(market)
        fact: Fact = market.facts[function.__name__]
        return fact

    return call


@remembered
def day_bounds(market: Market) -> Ints:
    """The row at which each day of each symbol starts, and then the number of rows."""
    return np.union1d(np.flatnonzero(market.day[1:] != market.day[:-1]) + 1, market.bounds)


def build_market(trades: pl.DataFrame, timed: bool) -> Market:
    """Build a `Market` from the reader's merged trades, which are grouped by symbol."""
    runs = trades["symbol"].rle().struct.unnest()
    members, (buyer, seller) = dense_codes(trades["buyer"], trades["seller"])
    return Market(
        symbols=runs["value"].cast(pl.String),
        bounds=bounds_of(runs["len"].to_numpy()),
        members=members,
        buyer=buyer,
        seller=seller,
        timed=timed,
        **{name: np.ascontiguousarray(trades[name].to_numpy()) for name in _COLUMNS[2:]},  # type: ignore[arg-type]
    )


def join_stretches(stretches: Iterable[Market], most_trades: int) -> Market:
    """Concatenate consecutive time ranges of one symbol, with only one in memory at a time."""
    arrays: dict[str, Any] = {}
    named, symbols, end = [], [], 0
    for stretch in stretches:
        rows = slice(end, end := end + len(stretch.size))
        for name in _COLUMNS:
            if name not in arrays:
                arrays[name] = np.empty(most_trades, getattr(stretch, name).dtype)
            arrays[name][rows] = getattr(stretch, name)
        named.append((rows, stretch.members))
        symbols.append(stretch.symbols)
    members = pl.concat(names for _, names in named).unique().sort()
    for rows, names in named:
        codes = np.append(members.search_sorted(names).cast(pl.Int32).to_numpy(), -1)
        for side in ("buyer", "seller"):
            arrays[side][rows] = codes.take(arrays[side][rows])
    return replace(
        stretch,
        symbols=pl.concat(symbols).head(1),
        bounds=np.array([0, end] if end else [0]),
        members=members,
        **{name: array[:end] for name, array in arrays.items()},
    )
