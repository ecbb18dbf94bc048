"""Refitting a track: searching for its path and fitting its schedule in turn, until they agree."""

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import FEWEST_BURSTS, PASSIVE
from segmenter.core.orders.records import Record, Workspace, side_index
from segmenter.core.orders.schedule.association import is_free
from segmenter.core.orders.schedule.bots import sort_out_sides
from segmenter.core.orders.schedule.likelihood.densities import has_beat, is_clock
from segmenter.core.orders.schedule.likelihood.fitting import fit_schedule
from segmenter.core.orders.schedule.search.missed_beats import fill_in_beats, try_shorter_step
from segmenter.core.orders.schedule.search.paths import find_path


@helper
def _is_alone(work: Workspace, track: Record) -> bool:
    """Whether the track is almost its member's only activity.

    The member must have almost no unexplained slices on the opposite side, and few non-passive ones
    on the track's side.
    """
    parameters, side, at = work.parameters, work.slices[track.first].side, 0
    opposite, extras = work.account.unexplained[side_index(-side)], 0
    for place in range(min(track.first, work.account.released), work.account.shown):
        slice = work.slices[place]
        if at < track.length and place == work.path[at]:
            side, at = slice.side, at + 1
        elif is_free(slice) and not (slice.repeats or slice.holder):
            opposite += slice.side != side
            extras += slice.side == side and slice.role != PASSIVE
    is_one_sided = opposite <= parameters.most_strays * track.length
    return bool(is_one_sided and extras <= parameters.most_extras * track.length)


@helper
def earliest_place(work: Workspace) -> int:
    """The index at which path searches stop: the oldest slice that is waiting or is in a track."""
    since = work.account.released
    for track in work.schedules[: work.account.schedules]:
        since = min(since, track.first)
    return int(since)


@helper
def refit(work: Workspace, at: int, since: int) -> bool:
    """Refit the track at index `at`, and leave its path in `work.path`. False if it has none."""
    parameters, track = work.parameters, work.schedules[at]
    if not is_free(work.slices[track.anchor]):
        track.anchor = track.last
    for attempt in range(parameters.refit_rounds):
        earlier_length, length = track.length, find_path(work, track, since)
        if length < FEWEST_BURSTS or not is_free(work.slices[track.anchor]):
            return False
        fit_schedule(work, track, work.path[:length])
        if attempt + 1 == parameters.refit_rounds or track.score < parameters.seed_score:
            break
        may_fill_in = parameters.fills_in_beats and is_clock(parameters, track)
        has_changed = may_fill_in and fill_in_beats(work, track, work.path[:length])
        if not has_changed and length <= parameters.regrowth * earlier_length:
            break
    if has_beat(parameters, track) and track.length < parameters.young_track:
        for times in (2, 3):
            try_shorter_step(work, at, since, times)
    sort_out_sides(work, track)
    track.alone = _is_alone(work, track)
    return True
