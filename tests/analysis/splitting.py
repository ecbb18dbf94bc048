"""Lillo, Mike and Farmer's model, whose memory of signs follows from the tail of its orders."""

import numpy as np
import polars as pl


def simulate_splitting(alpha: float, trades: int, running: int = 10, seed: int = 0) -> pl.DataFrame:
    """So many orders run at once, with lengths of the tail exponent `alpha` and random sides.

    Each trade is the next of one of them, drawn at random. Each order is a wallet of its own, and
    is named in `buyer_order` or `seller_order`. The signs then have the exponent γ = alpha − 1.
    """
    random = np.random.default_rng(seed)
    slots, orders = random.integers(running, size=trades), np.empty(trades, np.int64)
    for slot in range(running):
        places = np.flatnonzero(slots == slot)
        ends = np.floor(random.pareto(alpha, len(places)) + 1).cumsum()
        orders[places] = ends.searchsorted(np.arange(len(places)), "right") * running + slot
    buys = pl.Series(random.random(orders.max() + 1)[orders] < 0.5)
    name = pl.format("W{}", pl.Series(orders))
    milliseconds = random.exponential(5000, trades).cumsum().astype(np.int64)
    return pl.select(
        symbol=pl.lit("LMF"),
        time=pl.datetime(2024, 1, 2) + pl.duration(milliseconds=pl.lit(pl.Series(milliseconds))),
        buyer=pl.when(buys).then(name),
        seller=pl.when(~buys).then(name),
        size=pl.Series(np.ceil(random.lognormal(4, 1, trades))),
        aggressor=pl.when(buys).then(pl.lit("buy")).otherwise(pl.lit("sell")),
    ).with_columns(buyer_order="buyer", seller_order="seller")
