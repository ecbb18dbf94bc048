"""Running the segmentation methods, chosen by name, on a batch of validated series."""

from collections.abc import Iterable

from segmenter.core.arrays import CutBatch, SeriesBatch
from segmenter.core.patches.optimal import optimal_cuts
from segmenter.core.patches.partition import entropy_table
from segmenter.core.patches.rate import add_rate_cuts
from segmenter.core.patches.significance import critical_table
from segmenter.core.patches.thresholds import Thresholds
from segmenter.core.patches.ttest import t_test_cuts


def find_cuts(
    series: SeriesBatch, methods: Iterable[str], thresholds: Thresholds
) -> dict[str, CutBatch]:
    """The cuts of each method. `composite` starts from the cuts of `global`, found once."""
    found: dict[str, CutBatch] = {}
    return {method: _cuts_of(method, series, thresholds, found) for method in methods}


def _cuts_of(
    method: str, series: SeriesBatch, thresholds: Thresholds, found: dict[str, CutBatch]
) -> CutBatch:
    if method in found:
        return found[method]
    if method == "composite":
        coarse = _cuts_of("global", series, thresholds, found)
        q, min_gap = float(thresholds.rate_q), int(thresholds.min_gap)
        cuts = add_rate_cuts(series.ticks, series.bounds, *coarse, q, min_gap)
    elif method == "optimal":
        level, merge_fills = float(thresholds.false_alarm), bool(thresholds.merge_fills)
        cuts = optimal_cuts(*series, entropy_table(), level, merge_fills)
    else:
        table = critical_table(thresholds.significance)
        cuts = t_test_cuts(*series, method == "local", table, int(thresholds.min_length))
    found[method] = CutBatch(*cuts)
    return found[method]
