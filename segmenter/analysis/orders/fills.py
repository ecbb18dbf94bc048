"""Each order's fills, and what they add up to on each day."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.analysis.market import Market
from segmenter.base.sharing import share_of
from segmenter.core.arrays import Ints, bounds_of

_FILLS_A_BATCH = 250_000
# A name as text takes four times the memory. These stay apart from the categories of members.
_NAMES = "names of orders"


def list_order_fills(
    market: Market, orders: pl.DataFrame, ticks: Ints, slice_starts: NDArray[np.bool_]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The tables `order_fills` and `order_days`. In both arrays, an order's fills start at its
    `ticks_from`.

    In `order_fills`, the id and the symbol are categories until they are written.
    """
    batch = share_of(orders["n"].to_numpy().astype(np.int64), len(ticks) // _FILLS_A_BATCH + 1)
    batches = orders.with_columns(batch=batch).partition_by("batch") or [orders]
    fills, days = zip(
        *(_list_some(market, some_orders, ticks, slice_starts) for some_orders in batches),
        strict=True,
    )
    return pl.concat(fills), pl.concat(days)


def _list_some(
    market: Market, orders: pl.DataFrame, ticks: Ints, slice_starts: NDArray[np.bool_]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    counts, symbols = orders["n"].to_numpy(), orders["symbol_code"].to_numpy()
    owner = np.arange(orders.height, dtype=np.uint32).repeat(counts)
    firsts = bounds_of(counts)[:-1]
    places = np.arange(len(owner)) + (orders["ticks_from"].to_numpy() - firsts).repeat(counts)
    ticks, slices = ticks[places], slice_starts[places].cumsum(dtype=np.int32)
    slices -= (slices[firsts] - 1).repeat(counts)
    rows = ticks + market.bounds[symbols].repeat(counts)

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
    names = orders.select("id", "symbol").cast(pl.Categorical(_NAMES))
    return names[owner].with_columns(tick=ticks, slice=slices), days
