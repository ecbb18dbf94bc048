"""Ending a schedule's track: what is one order, whose it is, and what bears it out."""

import math

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.bursts import SECOND
from segmenter.core.orders.flow.stretches import settle_lean
from segmenter.core.orders.parameters import (
    CONFIRMED_SCORE,
    DRIFT,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    MOSTLY,
    NEW_SIZE,
    PATIENCE,
    REACH,
    SAMPLE,
    SEED_SCORE,
    TOLERANCE,
)
from segmenter.core.orders.records import (
    BUY,
    CLOCKWORK,
    PASSIVE,
    PATTERNED,
    SELL,
    Book,
    Record,
    Records,
    drop_track,
    one_sidedness,
)
from segmenter.core.orders.schedule.likelihood import (
    beats_in,
    fit_schedule,
    is_clock,
)
from segmenter.core.orders.schedule.paths import hold, let_go
from segmenter.core.orders.schedule.tracking import give_up, review
from segmenter.core.orders.settling import settle


@helper
def _passive_share(slices: Records, path: Codes) -> float:
    passive = 0
    for place in path:
        passive += slices[place].role == PASSIVE
    return passive / len(path)


@helper
def _only_meets_another(slices: Records, track: Record, path: Codes) -> bool:
    """A passive member cannot keep a clock, and one counterparty's pattern is not its own."""
    same = 0
    for at in range(1, len(path)):
        child, before = slices[path[at]], slices[path[at - 1]]
        same += child.counterparty == before.counterparty and child.counterparty != 0
    return _passive_share(slices, path) > MOSTLY and (is_clock(track) or 2 * same > len(path))


@helper
def _count_beats(slices: Records, track: Record, path: Codes) -> tuple[int, int]:
    """The beats that have a slice and those that were due, by the tape's own times.

    Both are 0 unless the beat runs through most of the path.
    """
    beats = due = 1
    last_beat = slices[path[0]].time
    for place in path[1:]:
        wait = (slices[place].time - last_beat) / SECOND
        steps = beats_in(track, wait)
        is_on_beat = abs(wait - steps * track.step) <= _step_error(track) and steps <= PATIENCE
        if is_on_beat or wait > track.step or track.swing == 0:
            beats, last_beat = beats + is_on_beat, slices[place].time
            due += int(steps) * (track.step / 2 < wait <= (PATIENCE + 0.5) * track.step)
    span = slices[track.last].clock - slices[track.first].clock
    is_most = 2 * due * track.step >= span and 4 * beats >= due
    is_evidence = track.beat_score > CONFIRMED_SCORE / 2 and track.off_beat < 0.5
    return (beats, due) if is_evidence and is_most and beats >= FEWEST_BURSTS else (0, 0)


@helper
def _step_error(track: Record) -> float:
    return float(min(TOLERANCE * track.spread, track.step / 2))


@helper
def _count_sizes(slices: Records, track: Record, path: Codes, order: Record) -> None:
    order.least_size = math.inf
    for place in path:
        child = slices[place]
        is_near = abs(child.log_size - track.log_size) <= TOLERANCE * track.size_spread
        if child.volume == track.usual_size if track.equal > 0.5 else is_near:
            order.sized_slices += 1
            order.least_size = min(order.least_size, child.volume)
            order.most_size = max(order.most_size, child.volume)


@helper
def _log_sizes(slices: Records, path: Codes) -> tuple[float, float]:
    """Their mean and their deviation."""
    total = squares = 0.0
    for place in path:
        total, squares = total + slices[place].log_size, squares + slices[place].log_size ** 2
    return total / len(path), math.sqrt(max(squares / len(path) - (total / len(path)) ** 2, 0.0))


@helper
def _first_order_in(slices: Records, track: Record, path: Codes) -> int:
    """How many of the path's slices come before its sizes change for good.

    Behind a broker many orders have one step, so across a pause a change of their mean is enough.
    """
    for at in range(2, len(path) - 1):
        child, before = slices[path[at]], slices[path[at - 1]]
        is_pause = not track.alone and child.clock - before.clock > FEWEST_BURSTS * track.step
        fewest = min(at, len(path) - at, SAMPLE)
        if is_pause or (
            fewest >= FEWEST_FILLS and abs(child.log_size - before.log_size) > NEW_SIZE
        ):
            earlier, earlier_spread = _log_sizes(slices, path[max(at - REACH, 0) : at])
            later, later_spread = _log_sizes(slices, path[at : at + SAMPLE])
            margin = TOLERANCE * (earlier_spread + later_spread) / 2
            if abs(later - earlier) > NEW_SIZE + margin / (math.sqrt(fewest) if is_pause else 1):
                return at
    return len(path)


@helper
def _settle_next(book: Book, track: Record, side: int, first: int) -> int:
    """Settle the first order that the track holds on a side from this place. Returns its end."""
    slices, end, length, count = book.slices, book.account.shown, 0, 0
    for place in range(first, end):
        child = slices[place]
        book.places[length] = place
        length += child.holder == track.number and child.side == side and child.claim > 0
    taken = length if track.two_sided else _first_order_in(slices, track, book.places[:length])
    end = book.places[taken] if taken < length else end
    for place in range(first, end):
        book.path[count] = place
        count += slices[place].holder == track.number and slices[place].side == side
    if taken >= FEWEST_BURSTS:
        _settle_part(book, track, taken, count)
    return int(end)


@helper
def _settle_part(book: Book, track: Record, length: int, count: int) -> None:
    """`book.places` has its path, and `book.path` all of its slices. It gets a fit of its own."""
    slices = book.slices
    fit_schedule(book, track, book.places[:length])
    if track.two_sided or _only_meets_another(slices, track, book.places[:length]):
        for place in book.path[:count] if track.two_sided else book.places[:length]:
            slices[place].settled = True
        return
    track.first, track.last = book.path[0], book.path[count - 1]
    beats, due = _count_beats(slices, track, book.places[:length])
    has_sizes = track.size_score > CONFIRMED_SCORE / 2
    kind = CLOCKWORK if beats and is_clock(track) else PATTERNED
    score = track.score
    if kind == PATTERNED:
        # A few slices of a two-sided trader are often on one side, however alike they are.
        # A market maker's quotes are filled in whole runs on one side.
        is_quoted = _passive_share(slices, book.places[:length]) > MOSTLY
        score = min(
            score, CONFIRMED_SCORE * (not is_quoted) + one_sidedness(length, track.opposite)
        )
    if not (beats or has_sizes) or score < SEED_SCORE:
        # Its slices are past the search for flows, and would be lost.
        settle_lean(book, count, max(track.score, 0.0), False, track.alone)
    elif settle(book, count, kind, score):
        order = book.orders[book.counts[0] - 1]
        order.opposite_slices = track.opposite
        if beats:
            order.step, order.step_error = track.step, _step_error(track)
            order.beats, order.beats_due = beats, due
        if has_sizes:
            _count_sizes(slices, track, book.path[:count], order)


@helper
def _is_sibling(slices: Records, track: Record, other: Record) -> bool:
    """Whether another track is the same order, after a pause or at a pace that has drifted."""
    if other.kind != PATTERNED or not other.confirmed or other.side != track.side:
        return False
    apart = abs(track.log_size - other.log_size)
    if track.two_sided or other.two_sided or apart > 0.3 + track.size_spread + other.size_spread:
        return False
    shorter, longer = min(track.step, other.step), max(track.step, other.step)
    ended = min(slices[track.last].clock, slices[other.last].clock)
    overlap = ended - max(slices[track.first].clock, slices[other.first].clock)
    are_clocks, is_in_turn = is_clock(track) and is_clock(other), overlap < FEWEST_BURSTS * longer
    if track.alone and other.alone and (is_in_turn or not are_clocks):
        return True
    is_same_size = apart + track.size_spread + other.size_spread <= NEW_SIZE
    if is_same_size and abs(overlap) < FEWEST_BURSTS * longer and longer < DRIFT * shorter:
        return True
    error = abs(longer - math.floor(longer / shorter + 0.5) * shorter)
    if are_clocks and error > TOLERANCE * (track.spread + other.spread):
        return False
    # Behind a broker, many orders have one step.
    return bool((are_clocks and (track.alone or other.alone)) or (overlap < 0 and is_same_size))


@helper
def _join_siblings(book: Book, track: Record) -> None:
    for other in book.tracks[: book.account.tracks]:
        if other.number != track.number and _is_sibling(book.slices, track, other):
            # Paths that run at once would spoil each other's beat.
            is_in_turn = other.first > track.last or other.last < track.first or other.alone
            for child in book.slices[other.first : book.account.shown]:
                if child.holder == other.number:
                    hold(track, child, child.claim * is_in_turn)
            track.first = min(track.first, other.first)
            give_up(other)


@helper
def end_schedule(book: Book, at: int) -> None:
    """A track's deadline has come. It is settled, unless a last look finds that it went on."""
    track = book.tracks[at]
    last, is_order = track.last, track.confirmed and not track.two_sided
    for place in range(book.account.tracks * is_order):
        other = book.tracks[place]
        # Of two siblings the stronger settles both, when both have ended.
        if other.number != track.number and _is_sibling(book.slices, track, other):
            if other.deadline > track.deadline:
                track.deadline = other.deadline
                return
            if other.score > track.score:
                track, at, last = other, place, other.last
    for _ in range(3 * track.confirmed):
        length = track.length
        if not review(book, at) or track.length == length:
            break
    if track.confirmed and track.last > last:
        return
    if track.confirmed:
        _join_siblings(book, track)
        first = track.first
        for side in (BUY, SELL):
            start = int(first)
            while start < book.account.shown:
                start = _settle_next(book, track, side, start)
        track.first = first
        let_go(book, track)
    drop_track(book.account, book.tracks, at)
