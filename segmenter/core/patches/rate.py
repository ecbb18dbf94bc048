"""The rate test: cut out the gaps that are too long for a segment's rate of events."""

import math

import numpy as np

from segmenter.core.arrays import Ints
from segmenter.core.compiling.jit import helper, kernel


@helper
def _gap_to_cut(ticks: Ints, q: float, min_gap: int) -> int:
    """The index of the event after the longest gap, or 0 if that gap is not significantly long."""
    count = len(ticks)
    if count < 2:
        return 0
    earlier, later = ticks[:-1], ticks[1:]
    longest = 0
    for i in range(count - 1):
        longest = max(longest, later[i] - earlier[i])
    if longest < min_gap:
        return 0
    rate = (count - 1) / (ticks[-1] - ticks[0])
    if longest <= -math.log(-math.expm1(math.log1p(-q) / count)) / rate:
        return 0
    at = 0
    while later[at] - earlier[at] != longest:
        at += 1
    return at + 1


@helper
def _cut_segment(ticks: Ints, q: float, min_gap: int, ends: Ints, cuts: Ints) -> int:
    """Write one segment's cuts in order and count them.

    `ends` is a stack of parts still to test.
    """
    ends[0] = len(ticks)
    top, first, found = 0, 0, 0
    while top >= 0:
        split = _gap_to_cut(ticks[first : ends[top]], q, min_gap)
        if split:
            top += 1
            ends[top] = first + split
            continue
        first = ends[top]
        top -= 1
        if top >= 0:
            cuts[found] = ticks[first - 1] + 1
            found += 1
            if ticks[first] > cuts[found - 1]:
                cuts[found] = ticks[first]
                found += 1
    return found


@kernel
def add_rate_cuts(
    ticks: Ints, bounds: Ints, given: Ints, given_bounds: Ints, q: float, min_gap: int
) -> tuple[Ints, Ints]:
    """The given cuts together with those that the rate test makes between them."""
    cuts = np.empty(2 * len(ticks), np.int64)
    cut_bounds = np.zeros(len(bounds), np.int64)
    ends = np.empty(len(ticks) + 1, np.int64)
    found = 0
    for series in range(len(bounds) - 1):
        first, stop = bounds[series], bounds[series + 1]
        for at in range(given_bounds[series], given_bounds[series + 1]):
            last = first
            while last < stop and ticks[last] < given[at]:
                last += 1
            found += _cut_segment(ticks[first:last], q, min_gap, ends, cuts[found:])
            cuts[found] = given[at]
            found += 1
            first = last
        found += _cut_segment(ticks[first:stop], q, min_gap, ends, cuts[found:])
        cut_bounds[series + 1] = found
    return cuts[:found], cut_bounds
