"""Following schedules slice by slice: starting tracks, extending them, and refitting them."""

import math

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.parameters import (
    CONFIRMED_SCORE,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    MOST_TENTATIVE,
    PATIENCE,
    PROMISING,
    SEED_SCORE,
    TENTATIVE_PATIENCE,
)
from segmenter.core.orders.records import (
    PATTERNED,
    Book,
    Record,
    Records,
    add_track,
    drop_track,
)
from segmenter.core.orders.schedule.likelihood import (
    fit_schedule,
    is_clock,
    link_ratio,
)
from segmenter.core.orders.schedule.paths import hold, hold_path, is_extra, let_go, refit
from segmenter.core.orders.schedule.seeds import list_recent, seed_by_beat, seed_by_size


@helper
def _wait_for_more(track: Record, child: Record) -> None:
    # What goes on after the longest pause needs some slices more to show.
    patience = PATIENCE + FEWEST_FILLS if track.confirmed else TENTATIVE_PATIENCE
    track.deadline = child.clock + patience * track.mean_wait


@helper
def give_up(track: Record) -> None:
    track.confirmed, track.deadline, track.score = False, -math.inf, -math.inf


@helper
def _is_same_order(book: Book, track: Record, rival: Record) -> bool:
    """Whether the path has half of the shorter one's slices, and explains them little better."""
    shared, gain = 0, 0.0
    for at in range(1, track.length):
        before, child = book.slices[book.path[at - 1]], book.slices[book.path[at]]
        if child.holder == rival.number and child.claim > 0:
            shared += 1
            gain += math.log(link_ratio(track, before, child, 0.0)[1] / child.claim)
    is_better = gain > CONFIRMED_SCORE + shared * math.log(PROMISING)
    return bool(2 * shared >= min(track.length, rival.length) and not is_better)


@helper
def review(book: Book, at: int) -> bool:
    """Refit a track, and confirm or drop it. Returns whether it is still there."""
    track, slices = book.tracks[at], book.slices
    since = refit(book, track)
    track.confirmed = track.score >= CONFIRMED_SCORE
    # A bot's clock is followed too, lest its runs be taken for flows.
    is_kept = track.score >= SEED_SCORE and (is_clock(track) or not track.two_sided)
    # It replaces its rivals only if it beats them all.
    for is_decided in (False, True):
        for other in range(book.account.tracks):
            rival = book.tracks[other]
            is_rival = other != at and rival.kind == PATTERNED and rival.confirmed
            if is_kept and is_rival and _is_same_order(book, track, rival):
                is_kept = track.score > rival.score
                if is_decided:
                    let_go(book, rival)
                    give_up(rival)
    if not is_kept:
        give_up(track)
        return False
    _wait_for_more(track, slices[track.last])
    if track.confirmed:
        hold_path(book, track, since)
    return True


@helper
def _extend(track: Record, slices: Records, place: int) -> tuple[float, float]:
    """Let a track take a slice as its next, or in place of its last, if that is likelier than not.

    Returns the likelihood ratio and the claim, or zeros.
    """
    child = slices[place]
    ratio, claim = link_ratio(track, slices[track.last], child, child.claim)
    instead, other_claim = link_ratio(track, slices[track.before_last], child, child.claim)
    if max(ratio, instead / track.last_ratio) <= 1:
        return 0.0, 0.0
    if instead / track.last_ratio > ratio:
        track.score -= math.log(track.last_ratio)
        ratio, claim = instead, other_claim
    else:
        track.before_last, track.length = track.last, track.length + 1
    track.last, track.last_ratio, track.score = place, ratio, track.score + math.log(ratio)
    _wait_for_more(track, child)
    return ratio, claim


@helper
def _offer(book: Book, place: int) -> float:
    """Offer a slice to the tracks. Returns the best likelihood ratio with which one took it."""
    slices, tracks, child = book.slices, book.tracks, book.slices[place]
    best, taker, best_claim = 0.0, -1, 0.0
    for at in range(book.account.tracks):
        track = tracks[at]
        if track.kind == PATTERNED and track.confirmed:
            claim = link_ratio(track, slices[track.last], child, 0.0)[1]
            claim = max(claim, link_ratio(track, slices[track.before_last], child, 0.0)[1])
            if claim > best_claim:
                taker, best_claim = at, claim
    if taker >= 0 and not child.repeats:
        best, claim = _extend(tracks[taker], slices, place)
        if best > 0:
            hold(tracks[taker], child, claim)
    for at in range(book.account.tracks - 1, -1, -1):
        track = tracks[at]
        if track.kind != PATTERNED or track.score == -math.inf:
            continue
        if not (track.confirmed or child.repeats):
            best = max(best, _extend(track, slices, place)[0])
        elif track.confirmed and child.holder == 0 and is_extra(track, slices[track.last], child):
            hold(track, child, 0.0)
        is_ripe = not track.confirmed and track.score >= CONFIRMED_SCORE
        if track.last == place and (is_ripe or track.length >= track.refit_at):
            review(book, at)
    return best


@helper
def _start(book: Book, side: int) -> bool:
    """Start a track on the seed in `book.path`, if it is good enough."""
    account, tracks = book.account, book.tracks
    seed = tracks[account.tracks]
    seed.side, seed.number, seed.beat_score, seed.two_sided = side, -1, 0.0, False
    seed.keeps_side, seed.alone, seed.swing = False, False, 0.0
    fit_schedule(book, seed, book.path[:FEWEST_BURSTS])
    if seed.score < SEED_SCORE:
        return False
    first, last, tentative, weakest = seed.first, seed.last, 0, -1
    for at in range(account.tracks):
        track = tracks[at]
        if track.kind == PATTERNED and not track.confirmed:
            tentative += 1
            if weakest < 0 or track.score < tracks[weakest].score:
                weakest = at
    if tentative >= MOST_TENTATIVE and tracks[weakest].score >= seed.score:
        return False
    before_last = seed.before_last
    add_track(account, tracks, PATTERNED, side, first)
    seed.before_last, seed.last = before_last, last
    _wait_for_more(seed, book.slices[last])
    if seed.score >= CONFIRMED_SCORE:
        review(book, account.tracks - 1)
    if tentative >= MOST_TENTATIVE:
        drop_track(account, tracks, weakest)
    return True


@helper
def follow_schedules(book: Book, place: int) -> None:
    slices, child = book.slices, book.slices[place]
    bar = PROMISING * max(_offer(book, place), 1.0)
    if (
        child.repeats
        or child.rests
        or child.on_clock
        or place - book.account.released < FEWEST_BURSTS - 1
    ):
        return
    count = list_recent(slices, book.account.released, place, book.places, book.values)
    if count < FEWEST_BURSTS:
        return
    places = book.places[:count]
    if seed_by_beat(slices, places, book.values[:count], book.path) > bar and _start(
        book, child.side
    ):
        return
    for equal in (True, False):
        # A start that failed has left the list of places as it was.
        if seed_by_size(slices, places, equal, book.path) > bar and _start(book, child.side):
            return
