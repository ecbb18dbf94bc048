"""The `optimal` method: its candidate cut positions, and the penalty for each cut."""

import math

import numpy as np

from segmenter.core.arrays import Floats, Ints
from segmenter.core.compiling.jit import helper, kernel
from segmenter.core.patches.partition import best_partition

# Added to the penalty in the first pass, which decides whether a series changes at all. It was
# calibrated on series of 50 events with no change; longer ones stay below the false-alarm rate.
DETECT_MARGIN = 0.4
# Added to the penalty in the second pass, which places the cuts. This value gives the best Jaccard
# index on the paper's simulations.
REFIT_MARGIN = 1.5
# The least penalty per cut with `merge_fills`, as on real tapes. Real flow is burstier than the
# model, so a lower penalty gives many more patches and recovers no more planted orders.
TAPE_PENALTY = 13.0


@helper
def _mark_events(
    ticks: Ints, sizes: Floats, length: int, merge_fills: bool, marks: Ints, places: Ints
) -> int:
    """List the candidate cut positions, at both ends of the series and of each event.

    Each row of `marks` gets the counts of ticks, buys and sells before a position, and `places`
    gets its tick. Returns the number of positions.
    """
    marks[0, 0] = marks[0, 1] = marks[0, 2] = places[0] = 0
    last = 0
    for i in range(len(ticks) + 1):
        tick = ticks[i] if i < len(ticks) else length
        if tick > places[last]:
            last = _advance(marks, places, last, tick, 0, 0)
        elif merge_fills and 0 < i < len(ticks) and (sizes[i] > 0) == (sizes[i - 1] > 0):
            places[last] += 1
            continue
        if i < len(ticks):
            last = _advance(marks, places, last, tick + 1, int(sizes[i] > 0), int(sizes[i] < 0))
    return last + 1


@helper
def _advance(marks: Ints, places: Ints, last: int, tick: int, buys: int, sells: int) -> int:
    marks[last + 1, 0] = marks[last, 0] + tick - places[last]
    marks[last + 1, 1] = marks[last, 1] + buys
    marks[last + 1, 2] = marks[last, 2] + sells
    places[last + 1] = tick
    return last + 1


@kernel
def optimal_cuts(
    ticks: Ints,
    sizes: Floats,
    bounds: Ints,
    lengths: Ints,
    table: Floats,
    false_alarm: float,
    merge_fills: bool,
) -> tuple[Ints, Ints]:
    """Find each series' cuts by penalised likelihood, in two passes.

    The first pass tests whether the series changes at all. If so, the second repeats the search
    with a penalty that suits the density of the cuts just found.
    """
    cuts = np.empty(2 * len(ticks), np.int64)
    cut_bounds = np.zeros(len(bounds), np.int64)
    for series in range(len(lengths)):
        of_series = slice(bounds[series], bounds[series + 1])
        room = 2 * (bounds[series + 1] - bounds[series]) + 2
        marks, places = np.empty((room, 3), np.int64), np.empty(room, np.int64)
        count = _mark_events(
            ticks[of_series], sizes[of_series], lengths[series], merge_fills, marks, places
        )
        marks = marks[:count]
        events = marks[-1, 1] + marks[-1, 2]
        chosen = cuts[cut_bounds[series] :]
        floor = TAPE_PENALTY if merge_fills else 0.0
        detect = max(math.log(max(events, 1) / false_alarm) + DETECT_MARGIN, floor)
        found = best_partition(table, marks, detect, chosen)
        if found:
            refit = max(math.log(events / found) + REFIT_MARGIN, floor)
            if refit != detect:
                found = best_partition(table, marks, refit, chosen)
        for i in range(found):
            chosen[i] = places[chosen[i]]
        cut_bounds[series + 1] = cut_bounds[series] + found
    return cuts[: cut_bounds[-1]], cut_bounds
