"""Splitting a track's slices into parts, by side and at jumps in size, and listing each part."""

import math

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import (
    BUY,
    CLOCKWORK,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    PATTERNED,
    SELL,
)
from segmenter.core.orders.records import Record, Records, Workspace
from segmenter.core.orders.schedule.ending.lookalikes import (
    is_mirror,
    may_be_quotes,
    most_pattern_score,
)
from segmenter.core.orders.schedule.ending.marks import count_beats, count_sizes, step_error
from segmenter.core.orders.schedule.likelihood.densities import has_sizes, is_clock
from segmenter.core.orders.schedule.likelihood.fitting import fit_schedule
from segmenter.core.orders.settling import last_settled, settle


@helper
def _log_sizes(slices: Records, path: Codes) -> tuple[float, float]:
    """The mean of the path's log sizes, and their standard deviation."""
    total = squares = 0.0
    for place in path:
        total += slices[place].log_size
        squares += slices[place].log_size ** 2
    mean = total / len(path)
    return mean, math.sqrt(max(squares / len(path) - mean**2, 0.0))


@helper
def _slices_before_jump(parameters: Record, slices: Records, path: Codes) -> int:
    """The number of slices before the path's first lasting jump in size, or all if it has none."""
    for at in range(FEWEST_FILLS, len(path) - FEWEST_FILLS + 1):
        if abs(slices[path[at]].log_size - slices[path[at - 1]].log_size) > parameters.jump:
            earlier, earlier_spread = _log_sizes(slices, path[max(at - parameters.reach, 0) : at])
            later, later_spread = _log_sizes(slices, path[at : at + parameters.reach])
            margin = parameters.tolerance * (earlier_spread + later_spread) / 2
            if abs(later - earlier) > parameters.jump + margin:
                return at
    return len(path)


@helper
def _settle_part(work: Workspace, track: Record, path: Codes, count: int) -> None:
    """Fit a schedule to one part of a track, and list the part as an order if it qualifies.

    `path` has the part's slices that are on the track's path. The first `count` entries of
    `work.path` have all of the part's slices.
    """
    parameters, slices, held = work.parameters, work.slices, work.path[:count]
    fit_schedule(work, track, path)
    if track.two_sided or is_mirror(parameters, slices, track, path):
        # A two-sided bot's slices, or fills against another member's order, are not listed. Mark
        # them as settled so that the flow search does not list them either.
        for place in held if track.two_sided else path:
            slices[place].settled = True
        return
    track.first, track.last = held[0], held[-1]
    beats, due = count_beats(parameters, slices, track, path)
    is_sized = has_sizes(parameters, track)
    if not beats and (not is_sized or may_be_quotes(parameters, slices, track, path)):
        return
    kind, score = CLOCKWORK, track.score
    if not (beats and is_clock(parameters, track)):
        kind, score = PATTERNED, min(score, most_pattern_score(work, track, path))
    if score >= parameters.seed_score and settle(work, count, kind, score):
        order = last_settled(work)
        order.opposite_slices = track.opposite
        if beats:
            order.step, order.step_error = track.step, step_error(parameters, track)
            order.beats, order.beats_due = beats, due
        if is_sized:
            count_sizes(parameters, slices, track, held, order)


@helper
def _settle_next(work: Workspace, track: Record, side: int, first: int) -> int:
    """List the track's next part on `side` from the slice index `first`, and return its end."""
    slices, end, length, count = work.slices, work.account.shown, 0, 0
    for place in range(first, end):
        slice = slices[place]
        work.places[length] = place
        length += slice.holder == track.number and slice.side == side and slice.claim > 0
    taken = length
    if work.parameters.cuts_at_jumps and not track.two_sided:
        taken = _slices_before_jump(work.parameters, slices, work.places[:length])
    end = work.places[taken] if taken < length else end
    for place in range(first, end):
        work.path[count] = place
        count += slices[place].holder == track.number and slices[place].side == side
    if taken >= FEWEST_BURSTS:
        _settle_part(work, track, work.places[:taken], count)
    return int(end)


@helper
def settle_parts(work: Workspace, track: Record) -> None:
    """List a track's slices as orders, split by side and at each lasting jump in size."""
    first = track.first
    for side in (BUY, SELL):
        start = int(first)
        while start < work.account.shown:
            start = _settle_next(work, track, side, start)
    track.first = first
