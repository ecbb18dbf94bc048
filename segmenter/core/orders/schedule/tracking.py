"""Following schedules slice by slice: starting tracks, extending them, and refitting them."""

import math

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import (
    FEWEST_BURSTS,
    FEWEST_FILLS,
)
from segmenter.core.orders.records import Record, Records, Workspace
from segmenter.core.orders.schedule.likelihood import (
    fit_schedule,
    is_clock,
    link_ratio,
)
from segmenter.core.orders.schedule.paths import hold, hold_path, is_extra, let_go, refit
from segmenter.core.orders.schedule.seeds import list_recent, seed_by_beat, seed_by_size
from segmenter.core.orders.schedule.track import drop_schedule


@helper
def _wait_for_more(parameters: Record, track: Record, slice: Record) -> None:
    # What goes on after the longest pause needs some slices more to show.
    patience = (
        parameters.patience + FEWEST_FILLS if track.confirmed else parameters.tentative_patience
    )
    track.deadline = slice.clock + patience * track.mean_wait


@helper
def give_up(track: Record) -> None:
    track.confirmed, track.deadline, track.score = False, -math.inf, -math.inf


@helper
def _is_same_order(work: Workspace, track: Record, rival: Record) -> bool:
    """Whether the path has half of the shorter one's slices, and explains them little better."""
    shared, gain = 0, 0.0
    for at in range(1, track.length):
        before, slice = work.slices[work.path[at - 1]], work.slices[work.path[at]]
        if slice.holder == rival.number and slice.claim > 0:
            shared += 1
            gain += math.log(
                link_ratio(work.parameters, track, before, slice, 0.0)[1] / slice.claim
            )
    is_better = gain > work.parameters.confirmed_score + shared * math.log(
        work.parameters.promising
    )
    return bool(2 * shared >= min(track.length, rival.length) and not is_better)


@helper
def review(work: Workspace, at: int) -> bool:
    """Refit a track, and confirm or drop it. Returns whether it is still there."""
    track, slices = work.schedules[at], work.slices
    since = refit(work, track)
    track.confirmed = track.score >= work.parameters.confirmed_score
    # A bot's clock is followed too, lest its runs be taken for flows.
    is_kept = track.score >= work.parameters.seed_score and (
        is_clock(work.parameters, track) or not track.two_sided
    )
    # It replaces its rivals only if it beats them all.
    for is_decided in (False, True):
        for other in range(work.account.schedules):
            rival = work.schedules[other]
            is_rival = other != at and rival.confirmed
            if is_kept and is_rival and _is_same_order(work, track, rival):
                is_kept = track.score > rival.score
                if is_decided:
                    let_go(work, rival)
                    give_up(rival)
    if not is_kept:
        give_up(track)
        return False
    _wait_for_more(work.parameters, track, slices[track.last])
    if track.confirmed:
        hold_path(work, track, since)
    return True


@helper
def _extend(parameters: Record, track: Record, slices: Records, place: int) -> tuple[float, float]:
    """Let a track take a slice as its next, or in place of its last, if that is likelier than not.

    Returns the likelihood ratio and the claim, or zeros.
    """
    slice = slices[place]
    ratio, claim = link_ratio(parameters, track, slices[track.last], slice, slice.claim)
    instead, other_claim = link_ratio(
        parameters, track, slices[track.before_last], slice, slice.claim
    )
    if max(ratio, instead / track.last_ratio) <= 1:
        return 0.0, 0.0
    if instead / track.last_ratio > ratio:
        track.score -= math.log(track.last_ratio)
        ratio, claim = instead, other_claim
    else:
        track.before_last, track.length = track.last, track.length + 1
    track.last, track.last_ratio, track.score = place, ratio, track.score + math.log(ratio)
    _wait_for_more(parameters, track, slice)
    return ratio, claim


@helper
def _offer(work: Workspace, place: int) -> float:
    """Offer a slice to the tracks. Returns the best likelihood ratio with which one took it."""
    slices, tracks, slice = work.slices, work.schedules, work.slices[place]
    best, taker, best_claim = 0.0, -1, 0.0
    for at in range(work.account.schedules):
        track = tracks[at]
        if track.confirmed:
            claim = link_ratio(work.parameters, track, slices[track.last], slice, 0.0)[1]
            claim = max(
                claim, link_ratio(work.parameters, track, slices[track.before_last], slice, 0.0)[1]
            )
            if claim > best_claim:
                taker, best_claim = at, claim
    if taker >= 0 and not slice.repeats:
        best, claim = _extend(work.parameters, tracks[taker], slices, place)
        if best > 0:
            hold(work.parameters, tracks[taker], slice, claim)
    for at in range(work.account.schedules - 1, -1, -1):
        track = tracks[at]
        if track.score == -math.inf:
            continue
        if not (track.confirmed or slice.repeats):
            best = max(best, _extend(work.parameters, track, slices, place)[0])
        elif (
            track.confirmed
            and slice.holder == 0
            and is_extra(work.parameters, track, slices[track.last], slice)
        ):
            hold(work.parameters, track, slice, 0.0)
        is_ripe = not track.confirmed and track.score >= work.parameters.confirmed_score
        if track.last == place and (is_ripe or track.length >= track.refit_at):
            review(work, at)
    return best


@helper
def _start(work: Workspace, side: int) -> bool:
    """Start a track on the seed in `work.path`, if it is good enough."""
    account, tracks = work.account, work.schedules
    seed = tracks[account.schedules]
    seed.side, seed.number, seed.beat_score, seed.two_sided = side, -1, 0.0, False
    seed.keeps_side, seed.alone, seed.swing = False, False, 0.0
    fit_schedule(work, seed, work.path[:FEWEST_BURSTS])
    if seed.score < work.parameters.seed_score:
        return False
    last, tentative, weakest = seed.last, 0, -1
    for at in range(account.schedules):
        track = tracks[at]
        if not track.confirmed:
            tentative += 1
            if weakest < 0 or track.score < tracks[weakest].score:
                weakest = at
    if tentative >= work.parameters.most_tentative and tracks[weakest].score >= seed.score:
        return False
    account.schedules += 1
    account.schedules_started = account.schedules_started % 2**30 + 1
    seed.number, seed.confirmed = account.schedules_started, False
    _wait_for_more(work.parameters, seed, work.slices[last])
    if seed.score >= work.parameters.confirmed_score:
        review(work, account.schedules - 1)
    if tentative >= work.parameters.most_tentative:
        drop_schedule(work, weakest)
    return True


@helper
def follow_schedules(work: Workspace, place: int) -> None:
    slices, slice = work.slices, work.slices[place]
    bar = work.parameters.promising * max(_offer(work, place), 1.0)
    if (
        slice.repeats
        or slice.rests
        or slice.on_clock
        or place - work.account.released < FEWEST_BURSTS - 1
    ):
        return
    count = list_recent(
        work.parameters, slices, work.account.released, place, work.places, work.values
    )
    if count < FEWEST_BURSTS:
        return
    places = work.places[:count]
    if seed_by_beat(
        work.parameters, slices, places, work.values[:count], work.path
    ) > bar and _start(work, slice.side):
        return
    for equal in (True, False):
        # A start that failed has left the list of places as it was.
        if seed_by_size(work.parameters, slices, places, equal, work.path) > bar and _start(
            work, slice.side
        ):
            return
