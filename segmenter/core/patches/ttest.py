"""Recursive t-test segmentation of sparse series, with the neighbour check.

Only the splits just before and after an event can win, so the zeros are never visited.
Sums restart in each segment: prefix sums over a whole series would let one huge size
wipe out the digits of every later segment.
"""

import math

import numpy as np

from segmenter.core.arrays import Floats, Ints
from segmenter.core.compiling.jit import helper, kernel
from segmenter.core.patches.significance import critical_t_squared

# A score within this factor of the best counts as a tie, so that rounding errors do not choose
# between equally good splits.
_TIE = 1 - 1e-13


@helper
def _summarise(values: Floats, before: Floats, n: float) -> tuple[float, float, float]:
    """Return a segment's origin, the sum of its values less the origin, and its squared deviations.

    Also fills `before` with the partial sum before each event. The origin is one of the segment's
    own values, so a constant segment sums to exactly zero whatever its level.
    """
    origin = values[0] if len(values) == n else 0.0
    total = 0.0
    squares = 0.0
    for i in range(len(values)):
        before[i] = total
        value = values[i] - origin
        total += value
        squares += value * value
    return origin, total, max(squares - total * total / n, 0.0)


@helper
def _score(left_sum: float, total: float, p: float, n: float) -> float:
    """The score of splitting n points after the first p: n times the between-group sum of squares.

    The score is zero for a split at either end.
    """
    imbalance = left_sum * n - total * p
    weight = p * (n - p)
    return imbalance * imbalance / (weight if weight > 1.0 else 1.0)


@helper
def _score_events(
    places: Floats,
    values: Floats,
    before: Floats,
    scores: Floats,
    start: float,
    n: float,
    origin: float,
    total: float,
) -> float:
    """Score the better of the two splits beside each event, and return the highest score.

    Both loops are written so that they vectorise.
    """
    for i in range(len(scores)):
        p = places[i] - start
        ahead = _score(before[i], total, p, n)
        behind = _score(before[i] + (values[i] - origin), total, p + 1, n)
        scores[i] = ahead if ahead > behind else behind
    # Non-negative floats order as their bits do, and only an integer maximum vectorises.
    bits = scores.view(np.int64)
    best = 0
    for i in range(len(bits)):
        best = max(best, bits[i])
    return np.int64(best).view(np.float64)


@helper
def _differ(
    a: tuple[float, float, float], b: tuple[float, float, float], table: Floats, shortest: int
) -> bool:
    """Whether two segments, each (length, mean, squared deviations), differ significantly."""
    n = a[0] + b[0]
    between = (a[1] - b[1]) * (a[1] - b[1]) * a[0] * b[0] / n
    if n < shortest or between == 0:
        return False
    return between * (n - 2) >= critical_t_squared(table, n) * (a[2] + b[2])


@helper
def _cut_series(
    places: Floats,
    values: Floats,
    length: float,
    table: Floats,
    shortest: int,
    scratch: Floats,
    stack: Floats,
    cuts: Ints,
) -> int:
    """Write one series' cuts to `cuts` in order, and return their number.

    Each row of `stack` is a pending segment: its end, the index after its last event, and the three
    results of `_summarise`. A segment starts where the last finished one ended.
    """
    before, scores = scratch[: len(values)], scratch[len(values) : 2 * len(values)]
    _put(stack, 0, length, len(values), _summarise(values, before, length))
    top, found, first, start = 0, 0, 0, 0.0
    finished = (0.0, 0.0, 0.0)
    while top >= 0:
        end, last = stack[top, 0], int(stack[top, 1])
        origin, total, spread = stack[top, 2], stack[top, 3], stack[top, 4]
        n = end - start
        best = 0.0
        if n >= shortest and spread > 0:
            inside = slice(first, last)
            best = _score_events(
                places[inside],
                values[inside],
                before[inside],
                scores[inside],
                start,
                n,
                origin,
                total,
            )
        # Test t² ≥ its critical value, rearranged so that the within-group sum of squares is never
        # found by subtraction, which would lose digits.
        if best > 0 and best / n * (1 + (n - 2) / critical_t_squared(table, n)) >= spread:
            middle = first
            while scores[middle] < best * _TIE:
                middle += 1
            cut = places[middle]
            if _score(before[middle], total, cut - start, n) < best * _TIE:
                cut += 1
                middle += 1
            left = _summarise(values[first:middle], before[first:middle], cut - start)
            right = _summarise(values[middle:last], before[middle:last], end - cut)
            stands = start == 0 or _differ(finished, _moments(cut - start, left), table, shortest)
            if stands and top > 0:
                figures = stack[top - 1, 2], stack[top - 1, 3], stack[top - 1, 4]
                following = _moments(stack[top - 1, 0] - end, figures)
                stands = _differ(_moments(end - cut, right), following, table, shortest)
            if stands:
                _put(stack, top, end, last, right)
                _put(stack, top + 1, cut, middle, left)
                top += 1
                continue
        finished = _moments(n, (origin, total, spread))
        start, first = end, last
        top -= 1
        if top >= 0:
            cuts[found] = int(end)
            found += 1
    return found


@helper
def _moments(n: float, figures: tuple[float, float, float]) -> tuple[float, float, float]:
    return n, figures[0] + figures[1] / n, figures[2]


@helper
def _put(
    stack: Floats, row: int, end: float, last: int, figures: tuple[float, float, float]
) -> None:
    stack[row, 0], stack[row, 1] = end, last
    stack[row, 2], stack[row, 3], stack[row, 4] = figures


@kernel
def t_test_cuts(
    ticks: Ints,
    sizes: Floats,
    bounds: Ints,
    lengths: Ints,
    local: bool,
    table: Floats,
    shortest: int,
) -> tuple[Ints, Ints]:
    """The cuts of each series: over all its ticks, or over its events alone when `local`."""
    most = 0
    for series in range(len(lengths)):
        most = max(most, bounds[series + 1] - bounds[series])
    places, values, scratch = np.empty(most), np.empty(most), np.empty(2 * most)
    stack = np.empty((2 * most + 2, 5))
    cuts = np.empty(2 * len(ticks), np.int64)
    cut_bounds = np.zeros(len(bounds), np.int64)
    for series in range(len(lengths)):
        series_ticks = ticks[bounds[series] : bounds[series + 1]]
        series_sizes = sizes[bounds[series] : bounds[series + 1]]
        series_cuts = cuts[cut_bounds[series] :]
        count = len(series_ticks)
        largest = 0.0
        for i in range(count):
            largest = max(largest, abs(series_sizes[i]))
        # Scale by a power of two, which is exact, so that squares neither overflow nor underflow.
        scale = math.ldexp(1.0, min(-math.frexp(largest)[1], 1000))
        for i in range(count):
            places[i] = i if local else series_ticks[i]
            values[i] = series_sizes[i] * scale
        found = 0
        if count:
            length = float(count if local else lengths[series])
            found = _cut_series(
                places[:count], values[:count], length, table, shortest, scratch, stack, series_cuts
            )
        if local:
            for i in range(found):
                series_cuts[i] = series_ticks[series_cuts[i]]
        cut_bounds[series + 1] = cut_bounds[series] + found
    return cuts[: cut_bounds[-1]], cut_bounds
