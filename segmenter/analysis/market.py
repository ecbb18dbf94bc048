"""A batch of symbols as plain arrays, which is what the kernels read."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from segmenter.core.arrays import Codes, Floats, Ints, Signs, bounds_of
from segmenter.tape.ordering import dense_codes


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
    time: Ints | None
    day: Codes | None
    # For each symbol: whether any aggressor comes from the tick rule.
    estimated: list[bool]

    def times(self, rows: Ints) -> pl.Series | None:
        return None if self.time is None else pl.Series(self.time.take(rows))

    def symbol_rows(self) -> list[slice]:
        return [slice(*self.bounds[i : i + 2]) for i in range(len(self.symbols))]


def build_market(trades: pl.DataFrame, timed: bool, to_infer: list[int]) -> Market:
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
        time=array("time") if timed else None,
        day=array("day") if timed else None,
        estimated=[False] * runs.height,
    )
    if to_infer:
        guess = trades.select(tick_rule(pl.col("price")).over("symbol")).to_series().to_numpy()
        guessed = np.isin(array("part"), to_infer) & (guess != 0)
        market.aggressor = np.where(guessed, guess, market.aggressor)
        market.estimated = [bool(guessed[rows].any()) for rows in market.symbol_rows()]
    return market


def tick_rule(price: pl.Expr) -> pl.Expr:
    """1 if the last change of price was up, -1 if down, and 0 before any change."""
    move = price.forward_fill().diff().sign()
    last_move = pl.when(move != 0).then(move).forward_fill()
    return pl.when(price.is_not_null()).then(last_move).fill_null(0).cast(pl.Int8)
