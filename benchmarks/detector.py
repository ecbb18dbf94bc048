"""The speed of the order detector alone, on real tapes and on its worst cases."""

import numpy as np
import polars as pl

import truths
from common import market_of, nepse, side_by_side, table
from segmenter.analysis.orders.candidates import search_market
from segmenter.analysis.orders.decoy import bursts_of


def one_member(count):
    """A member that is in every other trade, and buys and sells by turns in long stretches."""
    random = np.random.default_rng(count)
    buys = (np.arange(2 * count) // 400 % 2 == 0) == (random.random(2 * count) < 0.8)
    is_member = np.arange(2 * count) % 2 == 0
    trades = {
        "time": np.cumsum(random.integers(1, 5000, 2 * count)).astype("datetime64[ms]"),
        "buyer": pl.Series(np.where(is_member & buys, 1, np.nan)),
        "seller": pl.Series(np.where(is_member & ~buys, 1, np.nan)),
        "size": np.ceil(100 * random.pareto(2.2, 2 * count) + 10),
        "price": 1000 + random.integers(3, size=2 * count),
    }
    return market_of(pl.DataFrame(trades))


def changing_clocks(count):
    """A wallet that goes from one of three clocks to the next every ten slices: the worst case."""
    steps = np.resize([7, 31, 13], count // 10).repeat(10)
    times = (1000 * steps.cumsum()).astype("datetime64[ms]")
    trades = pl.DataFrame({"time": times, "size": steps**2})
    return market_of(trades.with_columns(buyer=1, seller=pl.lit(None, pl.Int64), aggressor=1))


def detector(work):
    markets = {
        "all NEPSE": market_of(nepse()),
        "all B3": market_of(truths.b3()),
        **{
            f"one member with 10{digit} trades": one_member(10**n)
            for n, digit in enumerate("⁵⁶⁷", 5)
        },
        "three clocks by turns, 10⁴ trades": changing_clocks(10**4),
        "three clocks by turns, 10⁵ trades": changing_clocks(10**5),
    }
    search_market(markets["all B3"])
    times = side_by_side(
        *(lambda searched=searched: search_market(searched) for searched in markets.values()),
        rounds=1,
    )
    rows = []
    for (name, market), taken in zip(markets.items(), times, strict=True):
        bursts = int((bursts_of(market)[market.bounds[1:] - 1] + 1).sum())
        rate = bursts / taken / 1e6
        rows.append([name, f"{bursts:,}", f"{rate:.2g}"])
    table("The order detector, on one core", ["tape", "bursts", "million a second"], rows)
