"""Hill's exponent α in P(size ≥ x) ~ x^−α, above a cut-off that the data choose."""

import numpy as np
import polars as pl

from segmenter.analysis.laws.resampling import Bootstrap, Estimate, estimate_of
from segmenter.core.arrays import Floats, Ints

FEWEST_IN_A_TAIL = 50
_EDGES = 120


def tail_exponent(sizes: Floats, days: Ints, are_counts: bool = False) -> Estimate:
    """The cut-off is the one above which the fit is closest, by Kolmogorov and Smirnov's distance
    (Clauset, Shalizi and Newman 2009). Each resample chooses its own.
    """
    if len(sizes) < 2 * FEWEST_IN_A_TAIL:
        needed = 2 * FEWEST_IN_A_TAIL
        return Estimate(
            count=len(sizes), note=f"Too few rows: a tail needs {needed} to choose from."
        )
    ranks = np.geomspace(len(sizes), 1, _EDGES).round().astype(int)
    edges = np.unique(np.sort(sizes)[-ranks])
    bins, logs, bootstrap = edges.searchsorted(sizes, "right") - 1, np.log(sizes), Bootstrap(days)
    # From each edge on: the rows, and the sums of their logs and of the squares of those.
    count, first, second = (
        bootstrap.sums_by_bin(bins, values)[:, ::-1].cumsum(axis=1)[:, ::-1]
        for values in (None, logs, logs**2)
    )
    # A count of k stands for the sizes from k − ½ on.
    floor = np.log(edges - 0.5 * are_counts)
    can_start = (count[0] >= FEWEST_IN_A_TAIL) & (np.arange(len(edges)) < len(edges) - 4)
    if not can_start.any():
        return Estimate(
            count=len(sizes), note="Nearly all rows have one size, so there is no tail."
        )
    with np.errstate(all="ignore"):
        mean = first / count - floor
        squares = second / count - 2 * floor * first / count + floor**2
        distances = np.full(mean.shape, np.inf)
        for start in np.flatnonzero(can_start):
            fitted = np.exp(-(floor[start:] - floor[start]) / mean[:, start, None])
            distances[:, start] = abs(count[:, start:] / count[:, start, None] - fitted).max(axis=1)
        best = np.nan_to_num(distances, nan=np.inf).argmin(axis=1)
        # Logs above the cut-off are exponential under a power law, which makes this 1. A lognormal
        # makes it less. It is the best test between the two (del Castillo and Puig 1999).
        shape = estimate_of((squares / (2 * mean**2))[:, best[0]], 0)
    verdict = "A lognormal fits as well."
    if (shape.high or 1) < 1:
        verdict = "A lognormal fits better."
    elif (shape.low or 1) > 1:
        verdict = "The tail is heavier than a lognormal's."
    note = f"From {float(f'{edges[best[0]]:.3g}'):,.10g} on. {verdict}"
    return estimate_of(1 / mean[np.arange(len(best)), best], int(count[0, best[0]]), note)


def survival(sizes: Floats) -> pl.DataFrame:
    """Some points of the `share` of rows with at least each `size`, for a figure."""
    ordered = np.sort(sizes)
    points = np.unique(ordered[-np.geomspace(len(sizes), 1, _EDGES).round().astype(int)])
    return pl.DataFrame({"size": points, "share": 1 - ordered.searchsorted(points) / len(sizes)})
