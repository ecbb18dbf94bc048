"""Each order's fills, and what they add up to on each day."""

import numpy as np
import polars as pl

from segmenter.analysis.market import Market
from segmenter.core.arrays import Codes, bounds_of


def list_order_fills(
    market: Market, orders: pl.DataFrame, rows: Codes
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The tables `order_fills` and `order_days`. An order's rows start at its `rows_from`."""
    counts, symbols = orders["n"].to_numpy(), orders["symbol_code"].to_numpy()
    owner = np.arange(orders.height, dtype=np.uint32).repeat(counts)
    shift = orders["rows_from"].to_numpy() - bounds_of(counts)[:-1]
    rows = rows[np.arange(len(owner)) + shift.repeat(counts)]
    ticks = pl.Series(rows - market.bounds[symbols].repeat(counts), dtype=pl.Int64)

    day, size = market.day[rows], market.size[rows]
    is_first = np.ones(len(rows), bool)
    is_first[1:] = (owner[1:] != owner[:-1]) | (day[1:] != day[:-1])
    starts = np.flatnonzero(is_first)
    days = orders.select("id", "symbol", "member", "side", "kind", "score")[owner[starts]]
    days = days.with_columns(
        date=day[starts],
        n=np.diff(starts, append=len(rows)),
        volume=np.add.reduceat(size, starts),
        value=pl.Series(np.add.reduceat(size * market.price[rows], starts), nan_to_null=True),
    )
    return orders.select("id", "symbol")[owner].with_columns(tick=ticks), days
