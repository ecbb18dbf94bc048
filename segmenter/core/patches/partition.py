"""The partition of a buy/sell/nothing series with the best penalised likelihood.

A mark is a candidate cut position. Its row in `marks` counts the ticks, buys and sells before it.
The search is PELT (Killick, Fearnhead and Eckley 2012). If pruning leaves more than MOST_LIVE
candidate segment starts, only the best in each band of ages is kept, which keeps the cost near
linear. Each cut is then moved to its best position between its neighbours.
"""

import functools
import math

import numpy as np

from segmenter.core.arrays import Floats, Ints
from segmenter.core.compiling.jit import allocating_helper, helper

MOST_LIVE = 48
_PRUNE_EVERY = 8
_LISTED = 1 << 16


@functools.cache
def entropy_table() -> Floats:
    """A lookup table of x ln x for the whole numbers below `_LISTED`."""
    counts = np.arange(_LISTED, dtype=np.float64)
    return counts * np.log(np.maximum(counts, 1))


@helper
def _x_log_x(table: Floats, x: int) -> float:
    return table[np.uint64(x)] if x < _LISTED else x * math.log(x)


@helper
def _cost(table: Floats, ticks: int, buys: int, sells: int) -> float:
    """Minus the log likelihood of a segment, at its own shares of the three outcomes."""
    events = buys + sells
    sides = _x_log_x(table, buys) + _x_log_x(table, sells)
    if ticks < _LISTED:
        return float(table[np.uint64(ticks)] - table[np.uint64(ticks - events)] - sides)
    share = events / ticks
    if share < 1e-3:
        # This is the Taylor series of the formula in the last line. It saves a logarithm, and
        # loses no digits on long tapes.
        rest = 1 - share * (1 / 2 + share * (1 / 6 + share * (1 / 12 + share / 20)))
        return events * (math.log(ticks) + rest) - sides
    return ticks * math.log(ticks) - _x_log_x(table, ticks - events) - sides


@helper
def _cost_between(table: Floats, marks: Ints, start: int, end: int) -> float:
    a, b = np.uint64(start), np.uint64(end)
    return _cost(
        table, marks[b, 0] - marks[a, 0], marks[b, 1] - marks[a, 1], marks[b, 2] - marks[a, 2]
    )


@helper
def _thin(starts: Ints, paid: Floats, totals: Floats, live: int, end: int) -> int:
    """Keep only the best candidate segment start in each band of ages, and return how many remain.

    A start's age is its distance from `end`. The bands grow geometrically, two to each doubling.
    """
    kept, youngest = 0, end
    for i in range(live):
        age = end - starts[i]
        if kept == 0 or age < youngest:
            band = 1
            while 3 * band <= 2 * age:
                band *= 2
            youngest = band if band <= age else band * 3 // 4
            kept += 1
        elif totals[i] >= totals[kept - 1]:
            continue
        starts[kept - 1], paid[kept - 1], totals[kept - 1] = starts[i], paid[i], totals[i]
    return kept


@allocating_helper
def _search(table: Floats, marks: Ints, penalty: float, parents: Ints) -> bool:
    """Run PELT, writing to `parents` the best last cut before each candidate position.

    Returns whether the result is exact, which it is unless `_thin` was needed.
    """
    room = 4 * MOST_LIVE
    starts, paid, totals = np.zeros(room, np.int64), np.zeros(room), np.zeros(room)
    live, exact = 1, True
    for end in range(1, len(marks)):
        best, parent = math.inf, 0
        for i in range(live):
            total = paid[i] + _cost_between(table, marks, starts[i], end)
            totals[i] = total
            if total < best:
                best, parent = total, starts[i]
        parents[end] = parent
        if end % _PRUNE_EVERY == 0:
            kept = 0
            for i in range(live):
                starts[kept], paid[kept], totals[kept] = starts[i], paid[i], totals[i]
                kept += totals[i] <= best + penalty
            live = kept
            if live > MOST_LIVE:
                live, exact = _thin(starts, paid, totals, live, end), False
        starts[live], paid[live] = end, best + penalty
        live += 1
    return exact


@helper
def _polish(table: Floats, marks: Ints, penalty: float, chosen: Ints) -> int:
    """Move each cut to its best position, drop any not worth the penalty, and count those left."""
    kept, start = 0, 0
    for i in range(len(chosen)):
        end = chosen[i + 1] if i + 1 < len(chosen) else len(marks) - 1
        best, place = _cost_between(table, marks, start, end) - penalty, 0
        for mark in range(start + 1, end):
            total = _cost_between(table, marks, start, mark)
            total += _cost_between(table, marks, mark, end)
            if total < best:
                best, place = total, mark
        if place:
            chosen[kept] = start = place
            kept += 1
    return kept


@allocating_helper
def best_partition(table: Floats, marks: Ints, penalty: float, chosen: Ints) -> int:
    """Write the rows of `marks` to cut at into `chosen`, in order, and count them."""
    parents = np.zeros(len(marks), np.int64)
    exact = _search(table, marks, penalty, parents)
    found, mark = 0, parents[-1]
    while mark:
        found, mark = found + 1, parents[mark]
    mark = parents[-1]
    for i in range(found - 1, -1, -1):
        chosen[i], mark = mark, parents[mark]
    return found if exact else _polish(table, marks, penalty, chosen[:found])
