"""Which of an account's slices are a track's: the likeliest path through them, and its extras."""

import math

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import (
    BUY,
    FEWEST_BURSTS,
    PASSIVE,
    SELL,
)
from segmenter.core.orders.records import Record, Workspace, side_index
from segmenter.core.orders.schedule.likelihood import (
    RULED_OUT,
    fit_schedule,
    is_chosen_by_others,
    is_clock,
    link_ratio,
    size_ratio,
    unclocked,
)

_MUST_BE_ON_PATH = 1e6


@inlined
def _is_free(slice: Record) -> bool:
    return not (slice.settled | slice.in_flow)


@helper
def _best_path(work: Workspace, track: Record, since: int) -> int:
    """Viterbi's search from this place on. Writes the path and returns its length."""
    slices, places, back, values = work.slices, work.places, work.back, work.values
    count, best = 0, -1
    for place in range(since, work.account.shown):
        slice = slices[place]
        # What another clock holds on the other side is another order, though it has this beat.
        is_barred = slice.side != track.side and (track.keeps_side or slice.on_clock)
        if not _is_free(slice) or slice.repeats or is_barred:
            continue
        null = track.clutter + unclocked(work.parameters, track, 0.0)
        opening = 1.0 if is_chosen_by_others(track, slice) else size_ratio(track, slice)
        value, before = math.log(opening * null / (null + slice.claim)), -1
        if slice.side != track.side:
            value += math.log(work.parameters.change_of_side)
        ceiling = math.log(max(1 / track.spread / track.clutter, 1.0) * opening)
        earlier = count - 1
        while earlier >= 0:
            wait = slice.clock - slices[places[earlier]].clock
            if (
                values[earlier] + ceiling > value
                and wait <= work.parameters.patience * track.mean_wait
            ):
                ratio, claim = link_ratio(
                    work.parameters, track, slices[places[earlier]], slice, 0.0
                )
                # A rival that explains it about as well may be the same order.
                if slice.holder == 0 or claim * work.parameters.far_better < slice.claim:
                    ratio /= 1 + ratio * slice.claim / claim
                linked = values[earlier] + math.log(ratio)
                if linked > value and ratio > RULED_OUT:
                    value, before = linked, earlier
            if (
                wait <= work.parameters.near_waits * track.mean_wait
                and count - earlier < work.parameters.near_slices
            ):
                earlier -= 1
            else:
                earlier = best if best < earlier else -1
        # A clock keeps to its slices, or it would go over to another client's with the same step.
        if place == track.before_last and is_clock(work.parameters, track) and not track.alone:
            value += _MUST_BE_ON_PATH
        places[count], back[count], values[count] = place, before, value
        if best < 0 or value > values[best]:
            best = count
        count += 1
    length, at = 0, best
    while at >= 0:
        length, at = length + 1, back[at]
    for place in range(length - 1, -1, -1):
        work.path[place], best = places[best], back[best]
    return length


@helper
def _runs_beside_another(work: Workspace, track: Record, path: Codes) -> bool:
    """Whether a clock that changes sides has only run into another order of the member's.

    A bot keeps its size on both sides. If it has none, it has no beat with a slice on each side,
    and behind a broker it changes sides far more often than orders start.
    """
    slices, shared, changes = work.slices, 0, 0
    buy_sizes = sell_sizes = 0.0
    for at in range(1, len(path)):
        slice = slices[path[at]]
        changes += slice.side != slices[path[at - 1]].side
        evidence = math.log(size_ratio(track, slice)) - 0.5
        buy_sizes += evidence * (slice.side == BUY)
        sell_sizes += evidence * (slice.side == SELL)
        for place in range(path[at - 1] + 1, min(path[at] + FEWEST_BURSTS, work.account.shown)):
            is_on_beat = abs(slices[place].clock - slice.clock) <= 3 * track.spread
            shared += is_on_beat and slices[place].side != slice.side
    is_seldom = track.clutter * track.step > 0.5 and changes < len(path) / 4
    is_beside = shared > max(2, len(path) / 20) or is_seldom
    return bool(changes > 0 and is_beside and min(buy_sizes, sell_sizes) <= 0)


@inlined
def _offset(track: Record, before: Record, slice: Record) -> float:
    """How far from the track's beat a slice of its kind lies, or 0 for any other."""
    wait = slice.clock - before.clock
    is_alike = abs(slice.log_size - before.log_size) < 3 * track.size_spread
    is_apart = 12 * track.spread < wait < track.step - 12 * track.spread
    is_same_way = slice.side == before.side and slice.role == before.role
    return float(min(wait, track.step - wait) if is_alike and is_apart and is_same_way else 0.0)


@helper
def _is_another_clients(work: Workspace, track: Record, slice: Record) -> bool:
    """Behind a broker, a clock with this step that started at another time is another order."""
    for other in work.schedules[: work.account.schedules]:
        if other.number == slice.holder and not (track.alone or other.alone):
            apart = abs(work.slices[other.first].clock - work.slices[track.first].clock)
            return bool(apart > FEWEST_BURSTS * track.step)
    return False


@helper
def _offset_of_more(work: Workspace, track: Record, path: Codes) -> float:
    """How far from the path's slices there usually is another of their size, or 0.

    The path then has only every second or third beat, or one of two waits that alternate.
    """
    slices, sampled = work.slices, min(len(path) - 1, work.parameters.sample)
    by_chance = 12 * track.spread * track.clutter
    best, most = 0.0, max((0.4 + min(by_chance, 0.3)) * sampled, FEWEST_BURSTS - 2)
    for link in range(1, len(path), max(len(path) // 4, 1)):
        for proposer in slices[path[link - 1] + 1 : path[link]][: work.parameters.near_slices]:
            proposed, total, votes = _offset(track, slices[path[link - 1]], proposer), 0.0, 0
            if proposed == 0 or _is_another_clients(work, track, proposer):
                continue
            for sample in range(sampled):
                at = sample * (len(path) - 1) // sampled
                for slice in slices[path[at] + 1 : path[at + 1]][: work.parameters.near_slices]:
                    offset = _offset(track, slices[path[at]], slice)
                    if abs(offset - proposed) <= 3 * track.spread:
                        total, votes = total + offset, votes + 1
                        break
            if votes > most:
                best, most = total / votes, votes
    return best


@helper
def _sort_out_sides(work: Workspace, track: Record) -> None:
    """A path may change sides once, from one order to the next. Other changes are strays, which
    leave it; but where there are many, it is no order at all.
    """
    slices, path = work.slices, work.path[: track.length]
    total = lean = best = reversal = first_side = 0
    for place in path:
        total += int(slices[place].side)
    for at in range(len(path)):
        # With a reversal here, so many more slices would be on their part's side than not.
        if abs(2 * lean - total) > best:
            best, reversal, first_side = (
                abs(2 * lean - total),
                at,
                BUY if 2 * lean > total else SELL,
            )
        lean += int(slices[path[at]].side)
    track.opposite = (len(path) - best) // 2
    track.two_sided = track.opposite > max(2, work.parameters.most_strays * len(path))
    if not track.two_sided:
        track.length = 0
        for at in range(len(path)):
            path[track.length] = path[at]
            track.length += slices[path[at]].side == (first_side if at < reversal else -first_side)
        track.first, track.last = path[0], path[track.length - 1]
        track.before_last, track.side = path[track.length - 2], slices[track.last].side


@helper
def _is_alone(work: Workspace, track: Record) -> bool:
    """Whether the member has next to nothing on the other side, and the path is most of this."""
    side, at = work.slices[track.first].side, 0
    opposite, extras = work.account.unexplained[side_index(-side)], 0
    for place in range(min(track.first, work.account.released), work.account.shown):
        slice = work.slices[place]
        if at < track.length and place == work.path[at]:
            side, at = slice.side, at + 1
        elif _is_free(slice) and not (slice.repeats or slice.holder):
            opposite += slice.side != side
            extras += slice.side == side and slice.role != PASSIVE
    return bool(
        10 * opposite <= track.length and extras <= work.parameters.most_extras * track.length
    )


@inlined
def is_extra(parameters: Record, track: Record, before: Record, slice: Record) -> bool:
    """Whether a slice off the path is of the same order as the one before."""
    wait = abs(slice.clock - before.clock)
    if track.alone or slice.side != before.side:
        return bool(slice.side == before.side and wait <= parameters.near_waits * track.mean_wait)
    # A trade of the member with itself has cut one arrival in two.
    if slice.time == before.time and slice.role == before.role:
        return True
    # What a clock's slice does not fill at once rests at its price until the next.
    is_remainder = slice.role == PASSIVE and slice.price == before.price and slice.link > 0
    return bool(
        is_remainder
        and is_clock(parameters, track)
        and 0 <= slice.clock - before.clock < track.step
    )


@inlined
def hold(parameters: Record, track: Record, slice: Record, claim: float) -> None:
    slice.holder, slice.claim, slice.on_clock = (
        track.number,
        claim,
        claim > 0 and is_clock(parameters, track),
    )


@helper
def let_go(work: Workspace, track: Record) -> None:
    for place in range(track.first, work.account.shown):
        slice = work.slices[place]
        if slice.holder == track.number:
            slice.holder, slice.claim, slice.on_clock = 0, 0.0, False


@helper
def hold_path(work: Workspace, track: Record, since: int) -> None:
    """Hold the path, and the extras in and around it."""
    slices, path = work.slices, work.path
    for at in range(track.length):
        link = max(at, 1)
        claim = link_ratio(work.parameters, track, slices[path[link - 1]], slices[path[link]], 0.0)[
            1
        ]
        hold(work.parameters, track, slices[path[at]], claim)
    for direction in (1, -1):
        place = before = path[0]
        while since <= place < work.account.shown:
            slice = slices[place]
            if slice.holder == 0 and _is_free(slice) and slice.side == slices[before].side:
                is_inside = track.alone and path[0] < place < track.last
                if is_inside or is_extra(work.parameters, track, slices[before], slice):
                    hold(work.parameters, track, slice, 0.0)
            if slice.holder == track.number:
                before, track.first = place, min(track.first, place)
            place += direction


@helper
def refit(work: Workspace, track: Record) -> int:
    """Find the track's slices anew, and learn from them. Returns where the search began."""
    slices, since = work.slices, track.first
    reach = (
        work.parameters.patience if track.confirmed else 2 * work.parameters.near_waits
    ) * track.mean_wait
    while (
        since > work.account.released
        and slices[track.first].clock - slices[since - 1].clock < reach
    ):
        since -= 1
    let_go(work, track)
    for attempt in range(3):
        length = _best_path(work, track, since)
        if length < FEWEST_BURSTS or track.step < work.parameters.shortest_step:
            track.score = -math.inf
            return int(since)
        path = work.path[:length]
        fit_schedule(work, track, path)
        if attempt == 2 or not is_clock(work.parameters, track):
            break
        offset = _offset_of_more(work, track, path)
        if offset >= work.parameters.shortest_step and track.swing == 0:
            times = math.floor(track.step / offset + 0.5)
            if abs(times * offset - track.step) <= 3 * times * track.spread:
                track.step = track.mean_wait = track.step / times
            else:
                track.swing, track.mean_wait = offset, track.step / 2
            track.missed, track.keeps_side = 0.2, False
        elif _runs_beside_another(work, track, path):
            track.keeps_side = True
        else:
            break
    _sort_out_sides(work, track)
    track.alone = _is_alone(work, track)
    return int(since)
