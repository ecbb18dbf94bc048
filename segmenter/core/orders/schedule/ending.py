"""Ending a schedule's track: what is one order, whose it is, and what bears it out."""

import math

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.bursts import SECOND
from segmenter.core.orders.definitions import (
    BUY,
    CLOCKWORK,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    PASSIVE,
    PATTERNED,
    SELL,
)
from segmenter.core.orders.evidence import one_sidedness
from segmenter.core.orders.flow.leans import settle_lean
from segmenter.core.orders.records import Record, Records, Workspace
from segmenter.core.orders.schedule.likelihood import (
    beats_in,
    fit_schedule,
    is_clock,
)
from segmenter.core.orders.schedule.paths import hold, let_go
from segmenter.core.orders.schedule.track import drop_schedule
from segmenter.core.orders.schedule.tracking import give_up, review
from segmenter.core.orders.settling import last_settled, settle


@helper
def _passive_share(slices: Records, path: Codes) -> float:
    passive = 0
    for place in path:
        passive += slices[place].role == PASSIVE
    return passive / len(path)


@helper
def _only_meets_another(parameters: Record, slices: Records, track: Record, path: Codes) -> bool:
    """A passive member cannot keep a clock, and one counterparty's pattern is not its own."""
    same = 0
    for at in range(1, len(path)):
        slice, before = slices[path[at]], slices[path[at - 1]]
        same += slice.counterparty == before.counterparty and slice.counterparty != 0
    return _passive_share(slices, path) > parameters.mostly and (
        is_clock(parameters, track) or 2 * same > len(path)
    )


@helper
def _count_beats(
    parameters: Record, slices: Records, track: Record, path: Codes
) -> tuple[int, int]:
    """The beats that have a slice and those that were due, by the tape's own times.

    Both are 0 unless the beat runs through most of the path.
    """
    beats = due = 1
    last_beat = slices[path[0]].time
    for place in path[1:]:
        wait = (slices[place].time - last_beat) / SECOND
        steps = beats_in(track, wait)
        is_on_beat = (
            abs(wait - steps * track.step) <= _step_error(parameters, track)
            and steps <= parameters.patience
        )
        if is_on_beat or wait > track.step or track.swing == 0:
            beats, last_beat = beats + is_on_beat, slices[place].time
            due += int(steps) * (track.step / 2 < wait <= (parameters.patience + 0.5) * track.step)
    span = slices[track.last].clock - slices[track.first].clock
    is_most = 2 * due * track.step >= span and 4 * beats >= due
    is_evidence = track.beat_score > parameters.confirmed_score / 2 and track.off_beat < 0.5
    return (beats, due) if is_evidence and is_most and beats >= FEWEST_BURSTS else (0, 0)


@helper
def _step_error(parameters: Record, track: Record) -> float:
    return float(min(parameters.tolerance * track.spread, track.step / 2))


@helper
def _count_sizes(
    parameters: Record, slices: Records, track: Record, path: Codes, order: Record
) -> None:
    order.least_size = math.inf
    for place in path:
        slice = slices[place]
        is_near = abs(slice.log_size - track.log_size) <= parameters.tolerance * track.size_spread
        if slice.volume == track.usual_size if track.equal > 0.5 else is_near:
            order.sized_slices += 1
            order.least_size = min(order.least_size, slice.volume)
            order.most_size = max(order.most_size, slice.volume)


@helper
def _log_sizes(slices: Records, path: Codes) -> tuple[float, float]:
    """Their mean and their deviation."""
    total = squares = 0.0
    for place in path:
        total, squares = total + slices[place].log_size, squares + slices[place].log_size ** 2
    return total / len(path), math.sqrt(max(squares / len(path) - (total / len(path)) ** 2, 0.0))


@helper
def _first_order_in(parameters: Record, slices: Records, track: Record, path: Codes) -> int:
    """How many of the path's slices come before its sizes change for good.

    Behind a broker many orders have one step, so across a pause a change of their mean is enough.
    """
    for at in range(2, len(path) - 1):
        slice, before = slices[path[at]], slices[path[at - 1]]
        is_pause = not track.alone and slice.clock - before.clock > FEWEST_BURSTS * track.step
        fewest = min(at, len(path) - at, parameters.sample)
        if is_pause or (
            fewest >= FEWEST_FILLS and abs(slice.log_size - before.log_size) > parameters.new_size
        ):
            earlier, earlier_spread = _log_sizes(slices, path[max(at - parameters.reach, 0) : at])
            later, later_spread = _log_sizes(slices, path[at : at + parameters.sample])
            margin = parameters.tolerance * (earlier_spread + later_spread) / 2
            if abs(later - earlier) > parameters.new_size + margin / (
                math.sqrt(fewest) if is_pause else 1
            ):
                return at
    return len(path)


@helper
def _settle_next(work: Workspace, track: Record, side: int, first: int) -> int:
    """Settle the first order that the track holds on a side from this place. Returns its end."""
    slices, end, length, count = work.slices, work.account.shown, 0, 0
    for place in range(first, end):
        slice = slices[place]
        work.places[length] = place
        length += slice.holder == track.number and slice.side == side and slice.claim > 0
    taken = (
        length
        if track.two_sided
        else _first_order_in(work.parameters, slices, track, work.places[:length])
    )
    end = work.places[taken] if taken < length else end
    for place in range(first, end):
        work.path[count] = place
        count += slices[place].holder == track.number and slices[place].side == side
    if taken >= FEWEST_BURSTS:
        _settle_part(work, track, taken, count)
    return int(end)


@helper
def _settle_part(work: Workspace, track: Record, length: int, count: int) -> None:
    """`work.places` has its path, and `work.path` all of its slices. It gets a fit of its own."""
    slices = work.slices
    fit_schedule(work, track, work.places[:length])
    if track.two_sided or _only_meets_another(work.parameters, slices, track, work.places[:length]):
        for place in work.path[:count] if track.two_sided else work.places[:length]:
            slices[place].settled = True
        return
    track.first, track.last = work.path[0], work.path[count - 1]
    beats, due = _count_beats(work.parameters, slices, track, work.places[:length])
    has_sizes = track.size_score > work.parameters.confirmed_score / 2
    kind = CLOCKWORK if beats and is_clock(work.parameters, track) else PATTERNED
    score = track.score
    if kind == PATTERNED:
        # A few slices of a two-sided trader are often on one side, however alike they are.
        # A market maker's quotes are filled in whole runs on one side.
        is_quoted = _passive_share(slices, work.places[:length]) > work.parameters.mostly
        score = min(
            score,
            work.parameters.confirmed_score * (not is_quoted)
            + one_sidedness(length, track.opposite),
        )
    if not (beats or has_sizes) or score < work.parameters.seed_score:
        # Its slices are past the search for flows, and would be lost.
        settle_lean(work, count, max(track.score, 0.0), False, track.alone)
    elif settle(work, count, kind, score):
        order = last_settled(work)
        order.opposite_slices = track.opposite
        if beats:
            order.step, order.step_error = track.step, _step_error(work.parameters, track)
            order.beats, order.beats_due = beats, due
        if has_sizes:
            _count_sizes(work.parameters, slices, track, work.path[:count], order)


@helper
def _is_sibling(parameters: Record, slices: Records, track: Record, other: Record) -> bool:
    """Whether another track is the same order, after a pause or at a pace that has drifted."""
    if not other.confirmed or other.side != track.side:
        return False
    apart = abs(track.log_size - other.log_size)
    if track.two_sided or other.two_sided or apart > 0.3 + track.size_spread + other.size_spread:
        return False
    shorter, longer = min(track.step, other.step), max(track.step, other.step)
    ended = min(slices[track.last].clock, slices[other.last].clock)
    overlap = ended - max(slices[track.first].clock, slices[other.first].clock)
    are_clocks, is_in_turn = (
        is_clock(parameters, track) and is_clock(parameters, other),
        overlap < FEWEST_BURSTS * longer,
    )
    if track.alone and other.alone and (is_in_turn or not are_clocks):
        return True
    is_same_size = apart + track.size_spread + other.size_spread <= parameters.new_size
    if (
        is_same_size
        and abs(overlap) < FEWEST_BURSTS * longer
        and longer < parameters.drift * shorter
    ):
        return True
    error = abs(longer - math.floor(longer / shorter + 0.5) * shorter)
    if are_clocks and error > parameters.tolerance * (track.spread + other.spread):
        return False
    # Behind a broker, many orders have one step.
    return bool((are_clocks and (track.alone or other.alone)) or (overlap < 0 and is_same_size))


@helper
def _join_siblings(work: Workspace, track: Record) -> None:
    for other in work.schedules[: work.account.schedules]:
        if other.number != track.number and _is_sibling(work.parameters, work.slices, track, other):
            # Paths that run at once would spoil each other's beat.
            is_in_turn = other.first > track.last or other.last < track.first or other.alone
            for slice in work.slices[other.first : work.account.shown]:
                if slice.holder == other.number:
                    hold(work.parameters, track, slice, slice.claim * is_in_turn)
            track.first = min(track.first, other.first)
            give_up(other)


@helper
def end_schedule(work: Workspace, at: int) -> None:
    """A track's deadline has come. It is settled, unless a last look finds that it went on."""
    track = work.schedules[at]
    last, is_order = track.last, track.confirmed and not track.two_sided
    for place in range(work.account.schedules * is_order):
        other = work.schedules[place]
        # Of two siblings the stronger settles both, when both have ended.
        if other.number != track.number and _is_sibling(work.parameters, work.slices, track, other):
            if other.deadline > track.deadline:
                track.deadline = other.deadline
                return
            if other.score > track.score:
                track, at, last = other, place, other.last
    for _ in range(3 * track.confirmed):
        length = track.length
        if not review(work, at) or track.length == length:
            break
    if track.confirmed and track.last > last:
        return
    if track.confirmed:
        _join_siblings(work, track)
        first = track.first
        for side in (BUY, SELL):
            start = int(first)
            while start < work.account.shown:
                start = _settle_next(work, track, side, start)
        track.first = first
        let_go(work, track)
    drop_schedule(work, at)
