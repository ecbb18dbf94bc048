"""Data association: deciding which track holds each slice.

A confirmed track holds the slices on its path. Its "claim" to each is the likelihood that it gives
the slice. It also holds "extras", with a claim of 0: slices that are off the path but plainly part
of the same order. Two tracks whose paths largely coincide are "rivals", and only the stronger
survives.
"""

import math

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import PASSIVE
from segmenter.core.orders.records import Record, Workspace
from segmenter.core.orders.schedule.likelihood.densities import is_clock, link_densities, next_level
from segmenter.core.orders.schedule.search.windows import invalidate_windows
from segmenter.core.orders.schedule.track import LAST, level_at

# The lower limit on `slice.claim` for a slice on a track's path. It keeps the likelihood from
# underflowing to 0, the value that means a slice is held but is not on the path.
_LEAST_CLAIM = 1e-30


@inlined
def is_free(slice: Record) -> bool:
    return not (slice.settled | slice.in_flow)


@inlined
def may_take(track: Record, slice: Record) -> bool:
    """Whether a track may take a slice. A slice that a clock holds on the other side is another
    order's, even if it has this track's beat.
    """
    is_another_order = slice.on_clock and slice.side != track.side
    return is_free(slice) and not (slice.repeats or is_another_order)


@inlined
def rival_claim(parameters: Record, slice: Record, claim: float) -> float:
    """The likelihood that the slice's present holder gives it, or 0 unless that is far above
    `claim`.

    The result counts against another track that wants the slice. A holder that explains the slice
    only about as well may be a part of the same order, and so is ignored.
    """
    return float(slice.claim if claim * parameters.far_better < slice.claim else 0.0)


@inlined
def hold(parameters: Record, track: Record, slice: Record, claim: float) -> None:
    slice.holder, slice.claim = track.number, claim
    slice.on_clock = claim > 0 and is_clock(parameters, track)


@helper
def let_go(work: Workspace, track: Record) -> None:
    invalidate_windows(work)
    for slice in work.slices[track.first : work.account.shown]:
        if slice.holder == track.number:
            slice.holder, slice.claim, slice.on_clock = 0, 0.0, False


@helper
def give_up(work: Workspace, track: Record) -> None:
    """Abandon a track and free its slices. It is removed when deadlines are next processed."""
    if track.confirmed:
        let_go(work, track)
    track.confirmed, track.deadline, track.score = False, -math.inf, -math.inf


@helper
def give_up_if_weak(work: Workspace, holder: int, now: float) -> None:
    """Abandon the track numbered `holder` if it scores low and has stopped growing.

    The flow search can then use its slices. A track that is its member's only activity (`alone`) is
    spared, as it takes nothing from another order.
    """
    parameters = work.parameters
    for track in work.schedules[: work.account.schedules]:
        if track.number == holder and track.score < parameters.lasting_score and not track.alone:
            silence = now - work.slices[track.last].clock
            if silence > parameters.near_waits * track.mean_wait:
                give_up(work, track)


@inlined
def is_extra(parameters: Record, track: Record, before: Record, slice: Record) -> bool:
    """Whether a slice that is off the track's path is part of the same order as `before`."""
    wait = slice.clock - before.clock
    if slice.side != before.side:
        return False
    if track.alone:
        return bool(abs(wait) <= parameters.near_waits * track.mean_wait)
    # One incoming order appears as two slices if a trade of the member with itself interrupts it.
    is_same_arrival = slice.time == before.time and slice.burst == before.burst
    if is_same_arrival and slice.role == before.role:
        return bool(parameters.holds_remainders)
    # The unfilled remainder of a periodic order's slice rests at its price until the next slice.
    rests = slice.role == PASSIVE and slice.price == before.price and slice.link > 0
    is_remainder = rests and is_clock(parameters, track) and 0 <= wait < track.step
    return bool(is_remainder and parameters.holds_remainders)


@helper
def _is_rival(work: Workspace, track: Record, other: Record) -> bool:
    """Whether `other` is a confirmed track that overlaps the path in `work.path` by half or more.

    The overlap is measured against the shorter of the two paths.
    """
    meets = other.first <= track.last and track.first <= other.last
    if not (meets and other.confirmed and other.number != track.number):
        return False
    shared = 0
    for place in work.path[: track.length]:
        shared += work.slices[place].holder == other.number and work.slices[place].claim > 0
    return bool(2 * shared >= min(track.length, other.length))


@helper
def score_of_rivals(work: Workspace, track: Record) -> float:
    """The total score of the tracks that are dropped if `track` takes the path in `work.path`."""
    total = 0.0
    for other in work.schedules[: work.account.schedules]:
        if _is_rival(work, track, other):
            total += other.score
    return total


@helper
def drop_rivals(work: Workspace, track: Record) -> None:
    for other in work.schedules[: work.account.schedules]:
        if _is_rival(work, track, other):
            give_up(work, other)


@helper
def hold_path(work: Workspace, track: Record) -> None:
    """Assign the slices in `work.path` to the track, each with its likelihood under the track.

    The likelihoods are computed backwards from the expected pace and size at the path's end.
    """
    parameters, slices, path = work.parameters, work.slices, work.path
    invalidate_windows(work)
    level = level_at(track, LAST)
    for at in range(track.length - 1, -1, -1):
        slice, other = slices[path[at]], slices[path[at - 1 if at else 1]]
        level = next_level(parameters, track, level, slice, abs(slice.clock - other.clock), -1)
        claim = link_densities(parameters, track, level, other, slice)[0]
        hold(parameters, track, slice, max(claim, _LEAST_CLAIM))


@helper
def hold_extras(work: Workspace, track: Record, since: int) -> None:
    """Assign to the track the free slices that are off its path but belong to its order.

    Scans forwards from the path's first slice, and then backwards as far as the index `since`.
    """
    parameters, slices, first = work.parameters, work.slices, track.first
    for direction in (1, -1):
        place = before = first
        while since <= place < work.account.shown:
            slice = slices[place]
            if slice.holder == 0 and is_free(slice) and slice.side == slices[before].side:
                is_inside = track.alone and first < place < track.last
                if is_inside or is_extra(parameters, track, slices[before], slice):
                    hold(parameters, track, slice, 0.0)
            if slice.holder == track.number:
                before, track.first = place, min(track.first, place)
            place += direction
