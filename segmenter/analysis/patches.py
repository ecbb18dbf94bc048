"""From cuts to patches and their statistics."""

import math

import numpy as np
import polars as pl

from segmenter.analysis.market import Market
from segmenter.config.settings import Analysis
from segmenter.core.arrays import CutBatch, Floats, Ints, SeriesBatch, Signs
from segmenter.core.jit import kernel

_COUNTS = ("series", "start_tick", "end_tick", "first_tick", "last_tick", "n")
_AMOUNTS = ("buy_volume", "sell_volume", "alpha_v", "f_mo", "vwap")


@kernel
def running_volume(bounds: Ints, size: Floats) -> Floats:
    """Each symbol's volume ahead of each row, and what rounding took from that sum.

    Without the second column, one huge trade would blur every later patch's market volume.
    """
    ahead = np.empty((len(size), 2))
    for symbol in range(len(bounds) - 1):
        total, lost = 0.0, 0.0
        for row in range(bounds[symbol], bounds[symbol + 1]):
            ahead[row, 0], ahead[row, 1] = total, lost
            larger, smaller = max(total, size[row]), min(total, size[row])
            total = larger + smaller
            lost += (larger - total) + smaller
    return ahead


@kernel
def _measure(
    ticks: Ints,
    sizes: Floats,
    bounds: Ints,
    lengths: Ints,
    cuts: Ints,
    cut_bounds: Ints,
    first_rows: Ints,
    ahead: Floats,
    aggressor: Signs,
    price: Floats,
) -> tuple[Ints, Floats]:
    room = len(cuts) + len(lengths)
    counts, amounts = np.empty((6, room), np.int64), np.empty((5, room))
    at = 0
    for series in range(len(lengths)):
        event, start, base = bounds[series], 0, first_rows[series]
        for cut in range(cut_bounds[series], cut_bounds[series + 1] + 1):
            end = cuts[cut] if cut < cut_bounds[series + 1] else lengths[series]
            first, bought, sold, value, known, took = event, 0.0, 0.0, 0.0, 0, 0
            while event < bounds[series + 1] and ticks[event] < end:
                row, size = base + ticks[event], sizes[event]
                bought += max(size, 0.0)
                sold += max(-size, 0.0)
                value += abs(size) * price[row]
                known += aggressor[row] != 0
                took += aggressor[row] * size > 0
                event += 1
            if event > first:
                low, high = base + ticks[first], base + ticks[event - 1]
                market = (ahead[high, 0] - ahead[low, 0]) + (ahead[high, 1] - ahead[low, 1])
                counts[0, at], counts[1, at], counts[2, at] = series, start, end
                counts[3, at], counts[4, at], counts[5, at] = low - base, high - base, event - first
                amounts[0, at], amounts[1, at] = bought, sold
                amounts[2, at] = min((bought + sold) / (market + abs(sizes[event - 1])), 1.0)
                amounts[3, at] = took / known if known else math.nan
                amounts[4, at] = value / (bought + sold)
                at += 1
            start = end
    return counts[:, :at], amounts[:, :at]


def measure_patches(
    market: Market,
    chosen: pl.DataFrame,
    series: SeriesBatch,
    cuts: dict[str, CutBatch],
    settings: Analysis,
) -> pl.DataFrame:
    """The patches table of the chosen members, with `vwap` and `symbol_code` for later steps."""
    first_rows = market.bounds[chosen["symbol_code"].to_numpy()]
    ahead = running_volume(market.bounds, market.size)
    frames = []
    for method in sorted(cuts):
        counts, amounts = _measure(
            *series, *cuts[method], first_rows, ahead, market.guessed_aggressor(), market.price
        )
        columns = dict(zip(_COUNTS + _AMOUNTS, [*counts, *amounts], strict=True))
        frames.append(pl.DataFrame(columns, nan_to_null=True).with_columns(method=pl.lit(method)))
    patches = pl.concat(frames).sort("series", maintain_order=True)
    owners = patches["series"].to_numpy()
    bought, sold = pl.col("buy_volume"), pl.col("sell_volume")
    one_sided = pl.max_horizontal(bought, sold) >= settings.min_share * (bought + sold)
    patches = patches.hstack(chosen.select("symbol", "member", "symbol_code")[owners]).with_columns(
        first_time=market.times(first_rows[owners] + patches["first_tick"].to_numpy()),
        last_time=market.times(first_rows[owners] + patches["last_tick"].to_numpy()),
        t=pl.col("last_tick") - pl.col("first_tick") + 1,
        side=pl.when(bought > sold).then(pl.lit("buy")).otherwise(pl.lit("sell")),
        directed=(pl.col("n") >= settings.min_trades) & one_sided,
    )
    if market.estimated is not None:
        return patches.with_columns(f_mo_estimated=market.estimated.gather(patches["symbol_code"]))
    return patches
