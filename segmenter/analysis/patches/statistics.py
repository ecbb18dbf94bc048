"""Turning the cuts of members' series into a table of patches with their statistics."""

import math

import numpy as np
import polars as pl

from segmenter.analysis.market import Market
from segmenter.analysis.volumes import market_volume
from segmenter.config.settings import Analysis
from segmenter.core.arrays import CutBatch, Floats, Ints, SeriesBatch, Signs
from segmenter.core.compiling.jit import kernel

_COUNTS = ("series", "start_tick", "end_tick", "first_tick", "last_tick", "n")
_AMOUNTS = ("buy_volume", "sell_volume", "f_mo", "vwap")


@kernel
def _measure(
    ticks: Ints,
    sizes: Floats,
    bounds: Ints,
    lengths: Ints,
    cuts: Ints,
    cut_bounds: Ints,
    first_rows: Ints,
    aggressor: Signs,
    price: Floats,
) -> tuple[Ints, Floats]:
    room = len(cuts) + len(lengths)
    counts, amounts = np.empty((6, room), np.int64), np.empty((4, room))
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
                counts[0, at], counts[1, at], counts[2, at] = series, start, end
                counts[3, at], counts[4, at] = ticks[first], ticks[event - 1]
                counts[5, at] = event - first
                amounts[0, at], amounts[1, at] = bought, sold
                amounts[2, at] = took / known if known else math.nan
                amounts[3, at] = value / (bought + sold)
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
    frames = []
    for method in sorted(cuts):
        counts, amounts = _measure(
            *series, *cuts[method], first_rows, market.guessed_aggressor(), market.price
        )
        columns = dict(zip(_COUNTS + _AMOUNTS, [*counts, *amounts], strict=True))
        frames.append(pl.DataFrame(columns).with_columns(method=pl.lit(method)))
    # `fill_nan` is faster than a DataFrame's `nan_to_null`, which starts threads for each frame.
    patches = pl.concat(frames).fill_nan(None).sort("series", maintain_order=True)
    owners = patches["series"].to_numpy()
    base = first_rows[owners]
    first, last = (base + patches[end].to_numpy() for end in ("first_tick", "last_tick"))
    traded = pl.Series(market_volume(market, base, first, last))
    bought, sold = pl.col("buy_volume"), pl.col("sell_volume")
    one_sided = pl.max_horizontal(bought, sold) >= settings.min_share * (bought + sold)
    patches = patches.hstack(chosen.select("symbol", "member", "symbol_code")[owners]).with_columns(
        first_time=market.times(first),
        last_time=market.times(last),
        alpha_v=((bought + sold) / traded).clip(upper_bound=1),
        t=pl.col("last_tick") - pl.col("first_tick") + 1,
        side=pl.when(bought > sold).then(pl.lit("buy")).otherwise(pl.lit("sell")),
        directed=(pl.col("n") >= settings.min_trades) & one_sided,
    )
    if market.estimated is not None:
        return patches.with_columns(f_mo_estimated=market.estimated.gather(patches["symbol_code"]))
    return patches
