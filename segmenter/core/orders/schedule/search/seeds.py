"""Finding a seed: the few slices, ending in the newest, that look most like a schedule's start.

Each search writes the seed's slice indices to `path`, and returns a rough likelihood ratio per
slice.
"""

import numpy as np

from segmenter.core.arrays import Codes, Floats
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import Record
from segmenter.core.orders.schedule.likelihood.pace_fit import least_spread


@helper
def seed_by_size(parameters: Record, window: Record, width: float, path: Codes) -> float:
    """Build a seed from the latest slices whose log sizes are within `width` of the newest one's.

    Returns the share of such slices among those scanned, or 0 if there are too few. Dividing this
    by the share of such sizes in the symbol gives the likelihood ratio.
    """
    sizes, places = window.log_size[window.start : window.end], window.place[window.start :]
    newest, limit, wanted = sizes[0], np.float32(width), parameters.seed_length - 1
    # The like sizes are counted first, which vectorises. Most slices have too few, and the slower
    # loop is then skipped.
    count = np.int32(0)
    for at in range(len(sizes)):
        count += np.int32(abs(sizes[at] - newest) <= limit)
    for at in range(len(sizes) * (count > wanted)):
        path[wanted] = places[at]
        wanted -= abs(sizes[at] - newest) <= limit
        if wanted < 0:
            return float((parameters.seed_length - 1) / at)
    return 0.0


@helper
def list_alike(parameters: Record, window: Record, alike: Record) -> None:
    """List in `alike` the window's slices that have the newest one's role, and about its size."""
    log_size, is_passive, count = window.log_size[window.start], window.is_passive[window.start], 0
    for at in range(window.start, window.end):
        alike.place[count], alike.clock[count] = window.place[at], window.clock[at]
        is_near = abs(window.log_size[at] - log_size) <= parameters.alike
        count += is_near & (window.is_passive[at] == is_passive)
    alike.start, alike.end = 0, count


@inlined
def _nearest(clocks: Floats, after: int, guess: int, clock: float) -> int:
    """The index above `after` whose time is nearest to `clock`, searching from `guess`."""
    at = min(guess, len(clocks) - 1)
    while at + 1 < len(clocks) and clocks[at] + clocks[at + 1] > 2 * clock:
        at += 1
    while at - 1 > after and clocks[at - 1] + clocks[at] <= 2 * clock:
        at -= 1
    return at


@inlined
def _chance_error(step: float, slices_a_step: float) -> float:
    """The typical seconds from an arbitrary moment to the nearest of randomly timed slices.

    One of the `slices_a_step` is the seed's own, and so counts only in part.
    """
    return step / (4 * (slices_a_step - 0.6))


@helper
def seed_by_beat(parameters: Record, window: Record, newest: Record, path: Codes) -> float:
    """Build the most nearly periodic seed that ends in the newest slice, and return its ratio.

    The wait from each earlier slice to the newest is tried as the step, and followed backwards.
    """
    clocks, places = window.clock[window.start : window.end], window.place[window.start :]
    best, floor, third = 0.0, least_spread(parameters, newest), 2
    wanted = parameters.seed_length - 1
    for second in range(1, len(clocks) - wanted + 1):
        step = clocks[0] - clocks[second]
        if (wanted - 0.5) * step > clocks[0] - clocks[-1]:
            break
        third = _nearest(clocks, second, max(third, second + 1), clocks[second] - step)
        errors, by_chance = abs(clocks[second] - step - clocks[third]), _chance_error(step, second)
        if errors > by_chance / 2 or step < parameters.shortest_step:
            continue
        at, links = third, 2
        while links < wanted and at + 1 < len(clocks) and errors <= by_chance * (links - 1):
            before = _nearest(clocks, at, at + second, clocks[at] - step)
            errors += abs(clocks[at] - step - clocks[before])
            at, links = before, links + 1
        ratio = _chance_error(step, at / wanted) / max(errors / (wanted - 1), floor)
        if links == wanted and ratio > best:
            best, at = ratio, second
            path[wanted], path[wanted - 1] = places[0], places[second]
            for index in range(wanted - 2, -1, -1):
                at = _nearest(clocks, at, at + second, clocks[at] - step)
                path[index] = places[at]
    return best
