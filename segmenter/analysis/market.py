"""A batch of symbols as plain arrays, which is what the kernels read."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from segmenter.base.categories import dense_codes
from segmenter.core.arrays import Codes, Floats, Ints, Signs, bounds_of


@dataclass
class Market:
    """Symbol i owns the rows bounds[i]:bounds[i + 1]; a row's tick is its place among them."""

    symbols: pl.Series
    bounds: Ints
    members: pl.Series
    buyer: Codes
    seller: Codes
    size: Floats
    price: Floats
    aggressor: Signs
    # Both are 0 unless the tape is `timed`.
    time: Ints
    day: Codes
    timed: bool
    # With the tick rule: the aggressors with its estimates, and whether each symbol has any.
    guessed: Signs | None = None
    estimated: pl.Series | None = None

    def guessed_aggressor(self) -> Signs:
        return self.aggressor if self.guessed is None else self.guessed

    def times(self, rows: Ints) -> pl.Series | None:
        return pl.Series(self.time.take(rows)) if self.timed else None

    def symbol_rows(self) -> list[slice]:
        return [slice(*self.bounds[i : i + 2]) for i in range(len(self.symbols))]


def build_market(trades: pl.DataFrame, timed: bool, to_infer: list[int] | None = None) -> Market:
    """From merged rows. `to_infer` lists the files whose aggressor the tick rule estimates."""
    runs = trades["symbol"].rle().struct.unnest()
    members, (buyer, seller) = dense_codes(trades["buyer"], trades["seller"])

    def array(name: str) -> np.ndarray:
        return np.ascontiguousarray(trades[name].to_numpy())

    market = Market(
        symbols=runs["value"].cast(pl.String),
        bounds=bounds_of(runs["len"].to_numpy()),
        members=members,
        buyer=buyer,
        seller=seller,
        size=array("size"),
        price=array("price"),
        aggressor=array("aggressor"),
        time=array("time"),
        day=array("day"),
        timed=timed,
    )
    if to_infer is not None:
        market.estimated = pl.Series([False] * runs.height, dtype=pl.Boolean)
    if to_infer:
        guess = trades.select(tick_rule(pl.col("price")).over("symbol")).to_series().to_numpy()
        guessed = np.isin(array("part"), to_infer) & (guess != 0)
        market.guessed = np.where(guessed, guess, market.aggressor)
        market.estimated = pl.Series(
            [bool(guessed[rows].any()) for rows in market.symbol_rows()], dtype=pl.Boolean
        )
    return market


def tick_rule(price: pl.Expr) -> pl.Expr:
    """1 if the last change of price was up, -1 if down, and 0 before any change."""
    move = price.forward_fill().diff().sign()
    last_move = pl.when(move != 0).then(move).forward_fill()
    return pl.when(price.is_not_null()).then(last_move).fill_null(0).cast(pl.Int8)
