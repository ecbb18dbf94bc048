"""Orders that an algorithm slices: visits of about one size, at equal steps of trading time."""

import math

import numpy as np

from segmenter.core.arrays import Floats, Ints
from segmenter.core.jit import helper
from segmenter.core.orders.visits import Orders, Visits, list_order, one_sidedness

# How far a beat may be from its time, as a share of the step, and from the usual size.
_LATE, _UNLIKE = 0.07, 1.5
# Times are often to the second, so shorter steps are equal by rounding alone.
_SHORTEST_STEP = 2.0
# A chain may lose its beat for a few steps, as over a night, and pay to take it up again.
_LONGEST_SLIP, _SLIP_COST = 4, 2.0
_LEAST_EVIDENCE, _LEAST_PER_BEAT = 16.0, 0.25
_EVIDENCE_WEIGHT = 0.2
# A chain is followed both ways, so few visits need be tried as its start. These and the
# reach of one step keep the cost linear.
_TRY_EVERY, _TRY_NEXT, _REACH = 4, 6, 64


@helper
def _alike(size: float, usual: float) -> bool:
    return (size < usual * _UNLIKE) & (size * _UNLIKE > usual)


@helper
def _next_beat(
    clock: Floats, sizes: Floats, at: int, way: int, step: float, size: float
) -> tuple[int, int]:
    """The visit of that size nearest to one step on, or -1, and how many such were passed."""
    beat, passed, error = -1, 0, _LATE * step
    for distance in range(1, min(len(clock) - at if way > 0 else at + 1, _REACH)):
        other = np.uint64(at + way * distance)
        late = abs(clock[other] - clock[at]) - step
        if late > error:
            break
        alike = _alike(sizes[other], size)
        passed += alike
        if alike & (abs(late) <= error):
            beat, error = int(np.int64(other)), abs(late)
    return beat, passed


@helper
def _follow(
    clock: Floats, sizes: Floats, at: int, way: int, step: float, size: float, chain: Ints
) -> tuple[int, float]:
    """Write the beats after (or before) `at` to `chain`. Returns their number and evidence."""
    length, evidence, best_length, best = 0, 0.0, 0, 0.0
    while evidence > max(best, _LEAST_PER_BEAT * length) - 3 * _SLIP_COST:
        beat, passed = _next_beat(clock, sizes, at, way, step, size)
        start = at
        while beat < 0:
            start += way
            near = 0 <= start < len(clock) and abs(start - at) < _REACH
            if not near or abs(clock[start] - clock[at]) > _LONGEST_SLIP * step:
                return best_length, best
            if _alike(sizes[start], size):
                beat, passed = _next_beat(clock, sizes, start, way, step, size)
        if start != at:
            chain[length] = start
            length += 1
            evidence -= _SLIP_COST
        # The more visits of this size there are, the likelier one is on the beat by chance.
        evidence -= math.log(2 * _LATE * passed)
        chain[length] = at = beat
        length += 1
        weight = 1 / min(length + 1, 8)
        step += weight * (abs(clock[beat] - clock[start]) - step)
        size += weight * (sizes[beat] - size)
        if evidence > best:
            best_length, best = length, evidence
    return best_length, best


@helper
def _first_step(clock: Floats, sizes: Floats, at: int) -> tuple[float, float]:
    """The step and size of four beats that start here; the step is 0 if there are none."""
    tries = 2
    for second in range(at + 1, min(at + 1 + _TRY_NEXT, len(clock))):
        step, size = clock[second] - clock[at], (sizes[at] + sizes[second]) / 2
        if tries and step >= _SHORTEST_STEP and _alike(sizes[second], sizes[at]):
            tries -= 1
            third = _next_beat(clock, sizes, second, 1, step, size)[0]
            if third >= 0 and _next_beat(clock, sizes, third, 1, step, size)[0] >= 0:
                return step, size
    return 0.0, 0.0


@helper
def find_clockwork(visits: Visits, side: int, own: Ints, orders: Orders, count: int) -> int:
    clock, sizes = np.empty(len(visits)), np.empty(len(visits))
    length = 0
    for at in range(len(visits)):
        own[length], clock[length], sizes[length] = at, visits[at].clock, visits[at].volume
        length += visits[at].side == side
    clock, chain = clock[:length], np.empty(length, np.int64)
    for at in range(0, length, _TRY_EVERY):
        step, size = _first_step(clock, sizes, at)
        if not step:
            continue
        before, evidence = _follow(clock, sizes, at, -1, step, size, chain)
        for i in range(before // 2):
            chain[i], chain[before - 1 - i] = chain[before - 1 - i], chain[i]
        chain[before] = at
        after, more = _follow(clock, sizes, at, 1, step, size, chain[before + 1 :])
        beats = chain[: before + 1 + after]
        if evidence + more < _LEAST_EVIDENCE:
            continue
        # On a decoy, the beats that a chain lacks are on the other side.
        due = int((clock[beats[-1]] - clock[beats[0]]) / step + 1.5)
        score = one_sidedness(len(beats), max(due - len(beats), 0))
        for i in range(len(beats)):
            sizes[beats[i]] = math.nan
            beats[i] = own[beats[i]]
        if score > 0:
            score += _EVIDENCE_WEIGHT * (evidence + more)
            count = list_order(visits, beats, score, orders, count)
    return count
