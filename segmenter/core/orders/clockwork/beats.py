"""Following one beat through an account's slices, and the evidence that it is no accident.

A slice is what one arrival of an order filled at once. By chance, slices come at any time: so a
slice is evidence of a beat if it is nearer to its due time than the account's pace explains.
How near a beat keeps to its time is learned from the beat itself.
"""

import math
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from segmenter.core.arrays import Ints
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import record

SLICE = record(
    clock="f8",
    volume="f8",
    grain="f4",
    first_fill="i4",
    end_fill="i4",
    session="i4",
    side="i1",
    passive="?",
    taken="?",
    # Whether a long chain has gone through it, in this pass over its account.
    followed="?",
)
Slices: TypeAlias = NDArray[Any]

# A slice further from its due time than this share of the step is never on the beat.
LATEST = 0.15
# Times are often to the second, so shorter steps are equal by rounding alone.
SHORTEST_STEP = 2.0
# Sizes within this factor are alike.
_UNLIKE = 1.5
# What the model expects of an order: the chance that it trades on a beat, that a bot changes
# its side, and that a beat is taken up anew after the market was closed.
_KEPT, _FLIP, _RESUMED = 0.8, 0.1, 0.02
_MOST_MISSES = 10
# A chain is given up once its evidence is so far below its best, in nats.
_GIVE_UP = 6.0
# No error is taken to be smaller than this, in seconds.
_FINEST = 2e-5
# The step, the size and the error each follow about so many beats.
_MEMORY = 8
# So many slices at most lie in one step, which keeps the cost linear.
REACH = 512


class Beat(NamedTuple):
    step: float
    # The typical distance of a slice from its due time.
    error: float
    # The size that every slice is like, or 0 for a beat at any size.
    size: float


@inlined
def are_alike(size: float, other: float) -> bool:
    return (size < other * _UNLIKE) & (size * _UNLIKE > other)


@inlined
def _may_be_on(slices: Slices, at: int, size: float) -> bool:
    """A passive slice came when its counterparty chose, so only its size can tell for it."""
    own = slices[at]
    return not own.taken and (are_alike(own.volume, size) if size else not own.passive)


@helper
def _likeliest(
    slices: Slices, after: int, way: int, due: float, side: int, beat: Beat
) -> tuple[int, float, int]:
    """The slice likeliest to be the beat at `due`, or -1, and its likelihood ratio.

    Also the last slice before the beat's time, from which the next search can start.
    """
    best, density, rivals, passed = -1, 0.0, 0, after
    at = after + way
    while 0 <= at < len(slices) and abs(at - after) <= REACH:
        late = way * (slices[at].clock - due)
        if late > LATEST * beat.step:
            break
        if late < -LATEST * beat.step:
            passed = at
        if _may_be_on(slices, at, beat.size):
            is_own = slices[at].side == side
            rivals += is_own
            # A Lomax density forgives the odd slice that is far off.
            own = beat.error / 2 / (beat.error + abs(late)) ** 2 * (1.0 if is_own else _FLIP)
            if abs(late) <= LATEST * beat.step and own > density:
                best, density = at, own
        at += way
    ratio = _KEPT * density * beat.step / max(rivals, 1)
    return (best if ratio > 1 - _KEPT else -1), ratio, passed


@helper
def _resumption(slices: Slices, last: int, way: int, beat: Beat) -> int:
    """The slice at which the beat goes on, out of step, after a closure; or -1."""
    at, side = last + way, slices[last].side
    while 0 <= at < len(slices) and abs(at - last) <= REACH:
        own = slices[at]
        if abs(own.clock - slices[last].clock) > 3 * beat.step:
            break
        is_later = own.session != slices[last].session
        if is_later and own.side == side and _may_be_on(slices, at, beat.size):
            following, ratio, _ = _likeliest(
                slices, at, way, own.clock + way * beat.step, side, beat
            )
            if following >= 0 and ratio > 1:
                return at
        at += way
    return -1


@helper
def follow(slices: Slices, start: int, way: int, beat: Beat, chain: Ints) -> tuple[int, float]:
    """Write the beats after `start`, or before it if `way` is -1, to `chain`.

    Returns their number and their evidence in nats. Beats on both sides are followed.
    """
    step, error, size = beat.step, beat.error, beat.size
    length = best_length = misses = 0
    evidence = best = 0.0
    last = passed = start
    phase = slices[start].clock
    while misses <= _MOST_MISSES:
        error = max(error, slices[last].grain / 2, _FINEST)
        now = Beat(step, error, size)
        # Where one beat tells much, many may be missed before the next makes up for them.
        if evidence < best - max(_GIVE_UP, 2 * evidence / (length + 1)) - math.log1p(length):
            break
        due = phase + way * step * (misses + 1)
        at, ratio, passed = _likeliest(slices, passed, way, due, slices[last].side, now)
        if at >= 0:
            late = slices[at].clock - due
            # One stray slice must not drag the beat after it.
            trusted = min(max(late, -4 * error), 4 * error)
            weight = 1 / min(length + 2, _MEMORY)
            phase = due + trusted
            step += weight * way * trusted / (misses + 1)
            error += weight * (abs(trusted) - error)
            size += weight * (slices[at].volume - size) * (size > 0)
        elif not misses:
            at, ratio = _resumption(slices, last, way, now), _RESUMED
            phase = slices[at].clock if at >= 0 else phase
        if at < 0:
            misses += 1
            evidence += math.log(1 - _KEPT)
            continue
        evidence += math.log(ratio)
        chain[length], last, passed = at, at, at
        length, misses = length + 1, 0
        if evidence > best:
            best_length, best = length, evidence
    return best_length, best
