"""Segmenting a selection of members: series, cuts, patches, impact and comparisons."""

import polars as pl

from segmenter.analysis.impact.course import Course
from segmenter.analysis.impact.returns import measure_impact
from segmenter.analysis.inventory import inventory_series
from segmenter.analysis.market import FILLS_AT_ONCE, Market
from segmenter.analysis.patches.statistics import measure_patches
from segmenter.analysis.periods.period import open_period
from segmenter.base.columns import conform, empty
from segmenter.config.settings import Analysis
from segmenter.core.patches.agreement import compare_cuts
from segmenter.core.patches.methods import find_cuts

_COMPARISONS = ("distance_ratio", "share_closer", "nesting", "jaccard")


def study_members(
    market: Market, chosen: pl.DataFrame, settings: Analysis
) -> dict[str, pl.DataFrame]:
    """Segment the `chosen` members' trading, and build `patches`, `impact` and `comparisons`.

    `comparisons` is empty unless the methods include both `local` and `composite`.
    """
    batch = (pl.col("trades").cum_sum() - pl.col("trades")) // FILLS_AT_ONCE
    groups = chosen.with_columns(batch=batch).partition_by("batch", include_key=False) or [chosen]
    found = [_study(market, group, settings) for group in groups]
    tables = {table: pl.concat([tables[table] for tables in found]) for table in found[0]}
    volume, period = pl.col("buy_volume") + pl.col("sell_volume"), open_period(market)
    directed = tables["patches"].filter("directed").with_columns(volume=volume)
    impact = measure_impact(period, Course(period), directed, by_whole_tape=True)
    return tables | {"impact": conform(impact, "impact")}


def _study(market: Market, chosen: pl.DataFrame, settings: Analysis) -> dict[str, pl.DataFrame]:
    series = inventory_series(market, chosen)
    cuts = find_cuts(series, settings.methods, settings)
    patches = measure_patches(market, chosen, series, cuts, settings)
    comparisons = empty("comparisons")
    if "local" in cuts and "composite" in cuts:
        figures = compare_cuts(
            series.ticks, series.bounds, series.lengths, *cuts["local"], *cuts["composite"]
        )
        columns = pl.DataFrame(dict(zip(_COMPARISONS, figures, strict=True))).fill_nan(None)
        comparisons = conform(chosen.hstack(columns), "comparisons")
    return {"patches": patches, "comparisons": comparisons}
