"""Which of an account's slices are a track's: the likeliest path through them, and its extras."""

import math

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.parameters import (
    CHANGE_OF_SIDE,
    FAR_BETTER,
    FEWEST_BURSTS,
    MOST_EXTRAS,
    MOST_STRAYS,
    NEAR_SLICES,
    NEAR_WAITS,
    PATIENCE,
    SAMPLE,
    SHORTEST_STEP,
)
from segmenter.core.orders.records import BUY, PASSIVE, SELL, Book, Record, side_index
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
def _is_free(child: Record) -> bool:
    return not (child.settled | child.in_flow)


@helper
def _best_path(book: Book, track: Record, since: int) -> int:
    """Viterbi's search from this place on. Writes the path and returns its length."""
    slices, places, back, values = book.slices, book.places, book.back, book.values
    count, best = 0, -1
    for place in range(since, book.account.shown):
        child = slices[place]
        # What another clock holds on the other side is another order, though it has this beat.
        is_barred = child.side != track.side and (track.keeps_side or child.on_clock)
        if not _is_free(child) or child.repeats or is_barred:
            continue
        null = track.clutter + unclocked(track, 0.0)
        opening = 1.0 if is_chosen_by_others(track, child) else size_ratio(track, child)
        value, before = math.log(opening * null / (null + child.claim)), -1
        if child.side != track.side:
            value += math.log(CHANGE_OF_SIDE)
        ceiling = math.log(max(1 / track.spread / track.clutter, 1.0) * opening)
        earlier = count - 1
        while earlier >= 0:
            wait = child.clock - slices[places[earlier]].clock
            if values[earlier] + ceiling > value and wait <= PATIENCE * track.mean_wait:
                ratio, claim = link_ratio(track, slices[places[earlier]], child, 0.0)
                # A rival that explains it about as well may be the same order.
                if child.holder == 0 or claim * FAR_BETTER < child.claim:
                    ratio /= 1 + ratio * child.claim / claim
                linked = values[earlier] + math.log(ratio)
                if linked > value and ratio > RULED_OUT:
                    value, before = linked, earlier
            if wait <= NEAR_WAITS * track.mean_wait and count - earlier < NEAR_SLICES:
                earlier -= 1
            else:
                earlier = best if best < earlier else -1
        # A clock keeps to its slices, or it would go over to another client's with the same step.
        if place == track.before_last and is_clock(track) and not track.alone:
            value += _MUST_BE_ON_PATH
        places[count], back[count], values[count] = place, before, value
        if best < 0 or value > values[best]:
            best = count
        count += 1
    length, at = 0, best
    while at >= 0:
        length, at = length + 1, back[at]
    for place in range(length - 1, -1, -1):
        book.path[place], best = places[best], back[best]
    return length


@helper
def _runs_beside_another(book: Book, track: Record, path: Codes) -> bool:
    """Whether a clock that changes sides has only run into another order of the member's.

    A bot keeps its size on both sides. If it has none, it has no beat with a slice on each side,
    and behind a broker it changes sides far more often than orders start.
    """
    slices, shared, changes = book.slices, 0, 0
    buy_sizes = sell_sizes = 0.0
    for at in range(1, len(path)):
        child = slices[path[at]]
        changes += child.side != slices[path[at - 1]].side
        evidence = math.log(size_ratio(track, child)) - 0.5
        buy_sizes += evidence * (child.side == BUY)
        sell_sizes += evidence * (child.side == SELL)
        for place in range(path[at - 1] + 1, min(path[at] + FEWEST_BURSTS, book.account.shown)):
            is_on_beat = abs(slices[place].clock - child.clock) <= 3 * track.spread
            shared += is_on_beat and slices[place].side != child.side
    is_seldom = track.clutter * track.step > 0.5 and changes < len(path) / 4
    is_beside = shared > max(2, len(path) / 20) or is_seldom
    return bool(changes > 0 and is_beside and min(buy_sizes, sell_sizes) <= 0)


@inlined
def _offset(track: Record, before: Record, child: Record) -> float:
    """How far from the track's beat a slice of its kind lies, or 0 for any other."""
    wait = child.clock - before.clock
    is_alike = abs(child.log_size - before.log_size) < 3 * track.size_spread
    is_apart = 12 * track.spread < wait < track.step - 12 * track.spread
    is_same_way = child.side == before.side and child.role == before.role
    return float(min(wait, track.step - wait) if is_alike and is_apart and is_same_way else 0.0)


@helper
def _is_another_clients(book: Book, track: Record, child: Record) -> bool:
    """Behind a broker, a clock with this step that started at another time is another order."""
    for other in book.tracks[: book.account.tracks]:
        if other.number == child.holder and not (track.alone or other.alone):
            apart = abs(book.slices[other.first].clock - book.slices[track.first].clock)
            return bool(apart > FEWEST_BURSTS * track.step)
    return False


@helper
def _offset_of_more(book: Book, track: Record, path: Codes) -> float:
    """How far from the path's slices there usually is another of their size, or 0.

    The path then has only every second or third beat, or one of two waits that alternate.
    """
    slices, sampled = book.slices, min(len(path) - 1, SAMPLE)
    by_chance = 12 * track.spread * track.clutter
    best, most = 0.0, max((0.4 + min(by_chance, 0.3)) * sampled, FEWEST_BURSTS - 2)
    for link in range(1, len(path), max(len(path) // 4, 1)):
        for proposer in slices[path[link - 1] + 1 : path[link]][:NEAR_SLICES]:
            proposed, total, votes = _offset(track, slices[path[link - 1]], proposer), 0.0, 0
            if proposed == 0 or _is_another_clients(book, track, proposer):
                continue
            for sample in range(sampled):
                at = sample * (len(path) - 1) // sampled
                for child in slices[path[at] + 1 : path[at + 1]][:NEAR_SLICES]:
                    offset = _offset(track, slices[path[at]], child)
                    if abs(offset - proposed) <= 3 * track.spread:
                        total, votes = total + offset, votes + 1
                        break
            if votes > most:
                best, most = total / votes, votes
    return best


@helper
def _sort_out_sides(book: Book, track: Record) -> None:
    """A path may change sides once, from one order to the next. Other changes are strays, which
    leave it; but where there are many, it is no order at all.
    """
    slices, path = book.slices, book.path[: track.length]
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
    track.two_sided = track.opposite > max(2, MOST_STRAYS * len(path))
    if not track.two_sided:
        track.length = 0
        for at in range(len(path)):
            path[track.length] = path[at]
            track.length += slices[path[at]].side == (first_side if at < reversal else -first_side)
        track.first, track.last = path[0], path[track.length - 1]
        track.before_last, track.side = path[track.length - 2], slices[track.last].side


@helper
def _is_alone(book: Book, track: Record) -> bool:
    """Whether the member has next to nothing on the other side, and the path is most of this."""
    side, at = book.slices[track.first].side, 0
    opposite, extras = book.account.unexplained[side_index(-side)], 0
    for place in range(min(track.first, book.account.released), book.account.shown):
        child = book.slices[place]
        if at < track.length and place == book.path[at]:
            side, at = child.side, at + 1
        elif _is_free(child) and not (child.repeats or child.holder):
            opposite += child.side != side
            extras += child.side == side and child.role != PASSIVE
    return bool(10 * opposite <= track.length and extras <= MOST_EXTRAS * track.length)


@inlined
def is_extra(track: Record, before: Record, child: Record) -> bool:
    """Whether a slice off the path is of the same order as the one before."""
    wait = abs(child.clock - before.clock)
    if track.alone or child.side != before.side:
        return bool(child.side == before.side and wait <= NEAR_WAITS * track.mean_wait)
    # A trade of the member with itself has cut one arrival in two.
    if child.time == before.time and child.role == before.role:
        return True
    # What a clock's slice does not fill at once rests at its price until the next.
    is_remainder = child.role == PASSIVE and child.price == before.price and child.link > 0
    return bool(is_remainder and is_clock(track) and 0 <= child.clock - before.clock < track.step)


@inlined
def hold(track: Record, child: Record, claim: float) -> None:
    child.holder, child.claim, child.on_clock = track.number, claim, claim > 0 and is_clock(track)


@helper
def let_go(book: Book, track: Record) -> None:
    for place in range(track.first, book.account.shown):
        child = book.slices[place]
        if child.holder == track.number:
            child.holder, child.claim, child.on_clock = 0, 0.0, False


@helper
def hold_path(book: Book, track: Record, since: int) -> None:
    """Hold the path, and the extras in and around it."""
    slices, path = book.slices, book.path
    for at in range(track.length):
        link = max(at, 1)
        claim = link_ratio(track, slices[path[link - 1]], slices[path[link]], 0.0)[1]
        hold(track, slices[path[at]], claim)
    for direction in (1, -1):
        place = before = path[0]
        while since <= place < book.account.shown:
            child = slices[place]
            if child.holder == 0 and _is_free(child) and child.side == slices[before].side:
                is_inside = track.alone and path[0] < place < track.last
                if is_inside or is_extra(track, slices[before], child):
                    hold(track, child, 0.0)
            if child.holder == track.number:
                before, track.first = place, min(track.first, place)
            place += direction


@helper
def refit(book: Book, track: Record) -> int:
    """Find the track's slices anew, and learn from them. Returns where the search began."""
    slices, since = book.slices, track.first
    reach = (PATIENCE if track.confirmed else 2 * NEAR_WAITS) * track.mean_wait
    while (
        since > book.account.released
        and slices[track.first].clock - slices[since - 1].clock < reach
    ):
        since -= 1
    let_go(book, track)
    for attempt in range(3):
        length = _best_path(book, track, since)
        if length < FEWEST_BURSTS or track.step < SHORTEST_STEP:
            track.score = -math.inf
            return int(since)
        path = book.path[:length]
        fit_schedule(book, track, path)
        if attempt == 2 or not is_clock(track):
            break
        offset = _offset_of_more(book, track, path)
        if offset >= SHORTEST_STEP and track.swing == 0:
            times = math.floor(track.step / offset + 0.5)
            if abs(times * offset - track.step) <= 3 * times * track.spread:
                track.step = track.mean_wait = track.step / times
            else:
                track.swing, track.mean_wait = offset, track.step / 2
            track.missed, track.keeps_side = 0.2, False
        elif _runs_beside_another(book, track, path):
            track.keeps_side = True
        else:
            break
    _sort_out_sides(book, track)
    track.alone = _is_alone(book, track)
    return int(since)
