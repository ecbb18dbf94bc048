"""Where a beat may start: five slices of one side at nearly equal steps.

This is the only part of the search for clocks that sees every slice, so it is the quick part.
"""

from segmenter.core.arrays import Floats
from segmenter.core.compiling.jit import inlined
from segmenter.core.orders.clockwork.beats import REACH, SHORTEST_STEP, Beat, are_alike

# The second slice is one of the next few, or in a busy account any within so many seconds.
_NEXT_FEW, _BUSY_STEP = 6, 330.0
# At any size: the share of a step's slices that may be as near to the due time by chance.
_CHANCE = 0.05
# Among like sizes: how late a slice may be, as a share of the step, and how many steps are tried.
_LATE, _TRIES = 0.07, 2


@inlined
def _nearest(clock: Floats, at: int, due: float) -> int:
    """The slice nearest to a time, from `at` on."""
    end = min(at + REACH, len(clock) - 1)
    while at < end and clock[at + 1] + clock[at] < 2 * due:
        at += 1
    return at


@inlined
def _goes_on(clock: Floats, last: int, step: float, allowed: float) -> bool:
    """Whether there is a slice on the next beat, or on the one after it."""
    next_due, then_due = clock[last] + step, clock[last] + 2 * step
    at = _nearest(clock, last, next_due)
    if abs(clock[at] - next_due) <= allowed:
        return True
    return bool(abs(clock[_nearest(clock, at, then_due)] - then_due) <= allowed)


@inlined
def seed_at_any_size(clock: Floats, first: int) -> Beat:
    """The beat of the shortest step that starts here. Its step is 0 if there is none."""
    third = first
    for second in range(first + 1, min(first + REACH // 2, len(clock) - 2)):
        step, between = clock[second] - clock[first], second - first
        if between > _NEXT_FEW and step > _BUSY_STEP:
            break
        third = _nearest(clock, max(third, second), clock[second] + step)
        error = abs(clock[third] - clock[second] - step)
        # The more steps are tried, the nearer each must fit.
        tried = between * (between + 1)
        if error * tried <= _CHANCE * step and step >= SHORTEST_STEP:
            allowed = _CHANCE * step / tried
            fourth = _nearest(clock, third, clock[third] + step)
            error = max(error, abs(clock[fourth] - clock[third] - step))
            if error <= allowed and _goes_on(clock, fourth, step, 2 * allowed):
                return Beat(step, error, 0.0)
    return Beat(0.0, 0.0, 0.0)


@inlined
def _next_alike(clock: Floats, sizes: Floats, after: int, step: float, size: float) -> int:
    for at in range(after + 1, min(after + 8 * _NEXT_FEW, len(clock))):
        late = clock[at] - clock[after] - step
        if late > _LATE * step:
            break
        if (late >= -_LATE * step) & are_alike(sizes[at], size):
            return at
    return -1


@inlined
def seed_of_one_size(clock: Floats, sizes: Floats, first: int) -> Beat:
    """The same for slices of like size, whose steps may be less exact."""
    tries = _TRIES
    for second in range(first + 1, min(first + 1 + _NEXT_FEW, len(clock))):
        step, size = clock[second] - clock[first], (sizes[first] + sizes[second]) / 2
        if tries and step >= SHORTEST_STEP and are_alike(sizes[second], sizes[first]):
            tries -= 1
            third = _next_alike(clock, sizes, second, step, size)
            fourth = _next_alike(clock, sizes, third, step, size) if third >= 0 else -1
            if fourth >= 0 and _next_alike(clock, sizes, fourth, step, size) >= 0:
                errors = abs(clock[third] - clock[second] - step)
                errors += abs(clock[fourth] - clock[third] - step)
                return Beat(step, errors / 2, size)
    return Beat(0.0, 0.0, 0.0)
