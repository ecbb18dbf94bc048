"""Following schedules slice by slice: starting, extending and refitting their tracks."""

import math

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import Record, Records, Workspace
from segmenter.core.orders.schedule.association import (
    drop_rivals,
    give_up,
    hold,
    hold_extras,
    hold_path,
    is_extra,
    let_go,
    score_of_rivals,
)
from segmenter.core.orders.schedule.likelihood.densities import is_clock, link_densities, next_level
from segmenter.core.orders.schedule.likelihood.fitting import fit_schedule
from segmenter.core.orders.schedule.search.paths import longest_wait
from segmenter.core.orders.schedule.search.refitting import earliest_place, refit
from segmenter.core.orders.schedule.search.seeds import (
    list_alike,
    seed_by_beat,
    seed_by_size,
)
from segmenter.core.orders.schedule.search.windows import SPARE_WINDOW, add_to_window, may_seed
from segmenter.core.orders.schedule.track import (
    BEFORE_LAST,
    LAST,
    drop_schedule,
    level_at,
    set_level,
)


@helper
def _wait_for_more(parameters: Record, track: Record, slice: Record) -> None:
    tentative_wait = parameters.tentative_patience * track.mean_wait
    wait = longest_wait(parameters, track) if track.confirmed else tentative_wait
    track.deadline = slice.clock + wait


@helper
def review(work: Workspace, at: int) -> bool:
    """Refit the track at index `at`, then confirm, keep or abandon it.

    Returns False if abandoned.
    """
    parameters, track, since = work.parameters, work.schedules[at], earliest_place(work)
    if track.confirmed:
        let_go(work, track)
        track.confirmed = False
    has_path = refit(work, at, since) and track.score >= parameters.seed_score
    # A periodic track that keeps changing sides is a bot, not an order. It is still followed, so
    # that its one-sided runs are not taken for flows.
    is_plausible = has_path and (is_clock(parameters, track) or not track.two_sided)
    if not (is_plausible and track.score > score_of_rivals(work, track)):
        give_up(work, track)
        return False
    drop_rivals(work, track)
    track.confirmed = track.score >= parameters.confirmed_score
    _wait_for_more(parameters, track, work.slices[track.last])
    if track.confirmed:
        hold_path(work, track)
        hold_extras(work, track, since)
    return True


@helper
def _bid(
    parameters: Record, track: Record, slices: Records, slice: Record
) -> tuple[float, float, bool]:
    """Evaluate a slice as the track's next slice, and as a replacement for its last.

    For the better option, returns the likelihood ratio of the link, the slice's density under the
    track, and whether the slice replaces the last. The ratio is 0 unless the slice makes the path
    likelier.
    """
    claim, null = link_densities(
        parameters, track, level_at(track, LAST), slices[track.last], slice
    )
    ratio = claim / (null + slice.claim)
    level, before = level_at(track, BEFORE_LAST), slices[track.before_last]
    other_claim, null = link_densities(parameters, track, level, before, slice)
    instead = other_claim / (null + slice.claim)
    if instead / track.last_ratio > max(ratio, 1):
        return instead, other_claim, True
    return ratio * (ratio > 1), claim, False


@helper
def _extend(work: Workspace, track: Record, place: int, ratio: float, replaces: bool) -> None:
    parameters, slice = work.parameters, work.slices[place]
    if replaces:
        track.score -= math.log(track.last_ratio)
    else:
        track.before_last, track.length = track.last, track.length + 1
        set_level(track, BEFORE_LAST, level_at(track, LAST))
    wait = slice.clock - work.slices[track.before_last].clock
    level = next_level(parameters, track, level_at(track, BEFORE_LAST), slice, wait, 1)
    set_level(track, LAST, level)
    track.last, track.last_ratio, track.score = place, ratio, track.score + math.log(ratio)
    _wait_for_more(parameters, track, slice)


@helper
def _offer(work: Workspace, place: int) -> float:
    """Offer a slice to the tracks. Returns the best likelihood ratio with which one took it."""
    parameters, slices, slice = work.parameters, work.slices, work.slices[place]
    tracks = work.schedules[: work.account.schedules]
    best, best_claim, taker, it_replaces = 0.0, 0.0, -1, False
    for at in range(len(tracks) * (not slice.repeats)):
        if tracks[at].confirmed:
            ratio, claim, replaces = _bid(parameters, tracks[at], slices, slice)
            if ratio > 0 and claim > best_claim:
                best, best_claim, taker, it_replaces = ratio, claim, at, replaces
    if taker >= 0:
        _extend(work, tracks[taker], place, best, it_replaces)
        hold(parameters, tracks[taker], slice, best_claim)
    for at in range(len(tracks)):
        track = tracks[at]
        if track.confirmed:
            if slice.holder == 0 and is_extra(parameters, track, slices[track.last], slice):
                hold(parameters, track, slice, 0.0)
        elif track.score > -math.inf and not slice.repeats:
            ratio, _, replaces = _bid(parameters, track, slices, slice)
            if ratio > 0:
                _extend(work, track, place, ratio, replaces)
                best = max(best, ratio)
        is_ripe = not track.confirmed and track.score >= parameters.confirmed_score
        is_due = is_ripe or track.length >= track.refit_at
        if is_due and track.last == place and track.score > -math.inf:
            review(work, at)
    return best


@helper
def _start(work: Workspace, side: int) -> bool:
    """Fit the seed in `work.path`, start a track if it scores enough, and return whether it did."""
    parameters, account, tracks = work.parameters, work.account, work.schedules
    seed = tracks[account.schedules]
    seed.side, seed.beat_score, seed.swing = side, 0.0, 0.0
    seed.confirmed = seed.alone = seed.two_sided = False
    fit_schedule(work, seed, work.path[: parameters.seed_length])
    if seed.score < parameters.seed_score:
        return False
    tentative, weakest = 0, -1
    for at in range(account.schedules):
        if not tracks[at].confirmed:
            tentative += 1
            if weakest < 0 or tracks[at].score < tracks[weakest].score:
                weakest = at
    is_full = tentative >= parameters.most_tentative
    if is_full and tracks[weakest].score >= seed.score:
        return False
    account.schedules += 1
    seed.number = account.schedules_started = account.schedules_started % 2**30 + 1
    _wait_for_more(parameters, seed, work.slices[seed.last])
    if seed.score >= parameters.confirmed_score:
        review(work, account.schedules - 1)
    if is_full:
        drop_schedule(work, weakest)
    return True


@inlined
def _is_drawn(parameters: Record, slice: Record) -> bool:
    """Whether a slice is among the one in `seed_stride`, chosen by tick, that are always tried."""
    return bool(slice.tick % parameters.seed_stride == 0)


@inlined
def _seed(work: Workspace, window: Record, slice: Record, least_ratio: float) -> None:
    """Try four kinds of seed that end in the newest slice, until one starts a track."""
    parameters, path, alike = work.parameters, work.path, work.windows[SPARE_WINDOW]
    by_equal_sizes = seed_by_size(parameters, window, 0.0, path) / slice.size_share
    if by_equal_sizes > least_ratio and _start(work, slice.side):
        return
    list_alike(parameters, window, alike)
    if alike.end < window.end - window.start:
        by_beat_of_alike = seed_by_beat(parameters, alike, slice, path)
        if by_beat_of_alike > least_ratio and _start(work, slice.side):
            return
    is_few = window.end - window.start <= parameters.passive_window
    if is_few or not slice.is_passive or _is_drawn(parameters, slice):
        by_beat = seed_by_beat(parameters, window, slice, path)
        if by_beat > least_ratio and _start(work, slice.side):
            return
    alike_share = 2 * parameters.alike * slice.size_density
    if seed_by_size(parameters, window, parameters.alike, path) / alike_share > least_ratio:
        _start(work, slice.side)


@inlined
def follow_schedules(work: Workspace, place: int) -> None:
    """Offer a new slice to the schedules' tracks, and try to start a new track that ends in it.

    No track is started if a sharply periodic one takes the slice. If another track takes it, the
    new seed must have a higher likelihood ratio than that track gave the slice.
    """
    parameters, slice = work.parameters, work.slices[place]
    taken = max(_offer(work, place), 1.0) if work.account.schedules else 1.0
    if may_seed(slice):
        window = add_to_window(work, place)
        is_tried = not slice.makes_market or _is_drawn(parameters, slice)
        if is_tried and window.end - window.start >= parameters.seed_length:
            _seed(work, window, slice, taken * parameters.seed_ratio)
