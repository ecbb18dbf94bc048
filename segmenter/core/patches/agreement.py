"""How well two segmentations agree, from their cuts alone."""

import math

import numpy as np

from segmenter.core.arrays import Floats, Ints
from segmenter.core.compiling.jit import helper, kernel


@helper
def _pairs(points: int) -> float:
    # Floats, because the product overflows int64 on tapes beyond 2³² ticks.
    return points * (points - 1.0) / 2


@helper
def _pairs_within(cuts: Ints, length: int) -> float:
    pairs, start = 0.0, 0
    for cut in cuts:
        pairs += _pairs(cut - start)
        start = cut
    return pairs + _pairs(length - start)


@helper
def _jaccard(a: Ints, b: Ints, length: int) -> float:
    both, start, i, j = 0.0, 0, 0, 0
    while i < len(a) or j < len(b):
        if j == len(b) or (i < len(a) and a[i] <= b[j]):
            cut = a[i]
            i += 1
        else:
            cut = b[j]
            j += 1
        both += _pairs(cut - start)
        start = cut
    both += _pairs(length - start)
    either = _pairs_within(a, length) + _pairs_within(b, length) - both
    return both / either if either > 0 else 1.0


@helper
def _chance_distance(cuts: Ints, length: int) -> float:
    """The mean distance from a tick in 1 … length - 1 to the nearest cut."""
    total = _pairs(cuts[0]) + _pairs(length - cuts[-1])
    for i in range(1, len(cuts)):
        gap = cuts[i] - cuts[i - 1]
        total += float(gap // 2) * ((gap + 1) // 2)
    return total / (length - 1)


@helper
def _distances(cuts: Ints, targets: Ints, length: int) -> tuple[float, float]:
    """Compare each cut's distance to the nearest target with that of a random tick.

    Returns the ratio of the mean distances, and the share of cuts closer than the random mean.
    """
    if len(cuts) == 0 or len(targets) == 0:
        return math.nan, math.nan
    chance = _chance_distance(targets, length)
    total, closer, at = 0.0, 0, 0
    for cut in cuts:
        while at + 1 < len(targets) and abs(targets[at + 1] - cut) <= abs(targets[at] - cut):
            at += 1
        distance = abs(targets[at] - cut)
        total += distance
        closer += distance < chance
    return total / len(cuts) / chance, closer / len(cuts)


@helper
def _nesting(ticks: Ints, outer: Ints, inner: Ints) -> float:
    """The share of inner patches whose events all lie in one outer segment."""
    patches, broken, i, j = 0, 0, 0, 0
    whole = True
    for event in range(len(ticks)):
        previous_outer, previous_inner = i, j
        while i < len(outer) and outer[i] <= ticks[event]:
            i += 1
        while j < len(inner) and inner[j] <= ticks[event]:
            j += 1
        if event == 0 or j != previous_inner:
            patches += 1
            whole = True
        elif whole and i != previous_outer:
            broken += 1
            whole = False
    return (patches - broken) / patches


@kernel
def jaccard_index(a: Ints, b: Ints, length: int) -> float:
    """The Jaccard index of two segmentations, given their cuts.

    It is the number of pairs of points that share a segment in both, divided by the number that
    share one in either.
    """
    return _jaccard(a, b, length)


@kernel
def compare_cuts(
    ticks: Ints,
    bounds: Ints,
    lengths: Ints,
    local: Ints,
    local_bounds: Ints,
    composite: Ints,
    composite_bounds: Ints,
) -> Floats:
    """Compare each series' `local` cuts with its `composite` cuts.

    Returns a column per series and four rows: the two results of `_distances`, the result of
    `_nesting`, and the Jaccard index.
    """
    figures = np.empty((4, len(lengths)))
    for i in range(len(lengths)):
        coarse = local[local_bounds[i] : local_bounds[i + 1]]
        fine = composite[composite_bounds[i] : composite_bounds[i + 1]]
        figures[0, i], figures[1, i] = _distances(coarse, fine, lengths[i])
        figures[2, i] = _nesting(ticks[bounds[i] : bounds[i + 1]], coarse, fine)
        figures[3, i] = _jaccard(coarse, fine, lengths[i])
    return figures
