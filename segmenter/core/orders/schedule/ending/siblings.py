"""Merging siblings: tracks that may be one order that paused or changed its pace."""

import math

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import FEWEST_BURSTS
from segmenter.core.orders.records import Record, Workspace
from segmenter.core.orders.schedule.association import give_up, hold
from segmenter.core.orders.schedule.likelihood.densities import is_clock
from segmenter.core.orders.schedule.likelihood.fitting import fit_schedule
from segmenter.core.orders.schedule.track import spare_copy

# Two clocks that run side by side for this many steps are not assumed to be one order.
_CONCURRENT_STEPS = 5


@helper
def is_sibling(work: Workspace, track: Record, other: Record) -> bool:
    """Whether `other` is a confirmed track that may be part of the same order as `track`.

    Siblings have the same side and similar sizes, and one follows the other. If the member does
    nothing else, they may also overlap in time, unless both keep a sharp beat.
    """
    parameters, slices = work.parameters, work.slices
    is_other = other.confirmed and other.number != track.number and parameters.joins_siblings
    if not is_other or other.side != track.side or track.two_sided or other.two_sided:
        return False
    apart, spreads = abs(track.log_size - other.log_size), track.size_spread + other.size_spread
    if apart > parameters.alike + spreads:
        return False
    shorter, longer = min(track.step, other.step), max(track.step, other.step)
    ended = min(slices[track.last].clock, slices[other.last].clock)
    overlap = ended - max(slices[track.first].clock, slices[other.first].clock)
    are_clocks = is_clock(parameters, track) and is_clock(parameters, other)
    if track.alone and other.alone and (overlap < _CONCURRENT_STEPS * longer or not are_clocks):
        return True
    error = abs(longer - math.floor(longer / shorter + 0.5) * shorter)
    if are_clocks and error > parameters.tolerance * (track.spread + other.spread):
        return False
    return bool(overlap < 0 and apart + spreads <= parameters.jump)


@helper
def _fit_as_one(work: Workspace, track: Record, other: Record) -> bool:
    """Whether one schedule explains both tracks' paths about as well as two separate ones do."""
    length = 0
    for place in range(min(track.first, other.first), work.account.shown):
        slice = work.slices[place]
        work.path[length] = place
        length += slice.claim > 0 and slice.holder in (track.number, other.number)
    if length < FEWEST_BURSTS:
        return False
    both = spare_copy(work, track)
    fit_schedule(work, both, work.path[:length])
    loss = track.score + other.score - both.score
    return bool(loss < work.parameters.most_joining_loss * min(track.score, other.score))


@helper
def join_siblings(work: Workspace, track: Record) -> None:
    """Merge into `track` the other tracks that are parts of the same order.

    If one schedule fits both paths, the other track's slices join the path. If not, but the member
    does nothing else, they join the order without being on the path.
    """
    for other in work.schedules[: work.account.schedules]:
        if not is_sibling(work, track, other):
            continue
        is_one_path = _fit_as_one(work, track, other)
        if is_one_path or (track.alone and other.alone):
            for slice in work.slices[other.first : work.account.shown]:
                if slice.holder == other.number:
                    hold(work.parameters, track, slice, slice.claim * is_one_path)
            track.first = min(track.first, other.first)
            give_up(work, other)
