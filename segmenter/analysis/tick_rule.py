"""The tick rule, which estimates a trade's aggressor from the last change of price."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.analysis.market import Market
from segmenter.analysis.periods.past import Tables, after


def tick_rule(price: pl.Expr) -> pl.Expr:
    """1 if the last change of price was up, -1 if down, and 0 before any change."""
    move = price.forward_fill().diff().sign()
    last_move = pl.when(move != 0).then(move).forward_fill()
    return pl.when(price.is_not_null()).then(last_move).fill_null(0).cast(pl.Int8)


def with_estimates(market: Market, unnamed: NDArray[np.bool_], past: Tables) -> Market:
    """The market with the tick rule's aggressors for the trades whose files name none."""
    guess = np.zeros(len(unnamed), np.int8)
    if unnamed.any():
        prices = after(past, "last_prices", _prices(market))
        guesses = prices.select(tick_rule(pl.col("price")).over("symbol_code")).to_series()
        guess = guesses.tail(len(unnamed)).to_numpy()
    guessed = unnamed & (guess != 0)
    estimated = [bool(guessed[rows].any()) for rows in market.symbol_rows()]
    return replace(
        market,
        guessed=np.where(guessed, guess, market.aggressor),
        estimated=pl.Series(estimated, dtype=pl.Boolean),
    )


def last_prices(market: Market, past: Tables, cut: int) -> pl.DataFrame:
    """Each symbol's last two different prices before the day `cut`, which give its last change."""
    prices = after(past, "last_prices", _prices(market).filter(market.day < cut)).drop_nulls()
    is_change = pl.col("price").ne_missing(pl.col("price").shift()).over("symbol_code")
    return prices.filter(is_change).group_by("symbol_code", maintain_order=True).tail(2)


def _prices(market: Market) -> pl.DataFrame:
    symbols = np.arange(len(market.symbols), dtype=np.int32).repeat(np.diff(market.bounds))
    return pl.DataFrame({"symbol_code": symbols, "price": market.price}, nan_to_null=True)
