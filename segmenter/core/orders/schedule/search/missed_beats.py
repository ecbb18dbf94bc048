"""Recovering the slices that a periodic path skips.

A path may have only every second or third slice of its order, or span two alternating waits with
each step. The skipped slices then lie at a constant offset from the path's beats.
"""

import math

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import Record, Workspace
from segmenter.core.orders.schedule.association import score_of_rivals
from segmenter.core.orders.schedule.likelihood.fitting import fit_schedule
from segmenter.core.orders.schedule.search.paths import find_path
from segmenter.core.orders.schedule.track import spare_copy

# A skipped slice must be further from the beat than this many times the scale of the timing errors.
_APART = 12
# An offset from the beat is accepted if this share of the steps have a slice there, on top of the
# share expected by chance.
_LEAST_SHARE = 0.4
# The share of steps expected to have a slice at an offset by chance is capped at this, so that a
# periodic order among many other slices can still pass.
_MOST_BY_CHANCE = 0.3
# A slice proposes no offset if the track that holds it began more than this many steps before or
# after ours, since it is then taken for another client's.
_OTHER_CLIENT_STEPS = 5
# However short the path, an offset needs slices in more than this many of its steps.
_FEWEST_VOTES = 3


@inlined
def _offset(parameters: Record, track: Record, before: Record, slice: Record) -> float:
    """A slice's distance in seconds from the nearer beat of the step that starts at `before`.

    The result is 0 if the slice is close to a beat, or differs from `before` in side, role or size.
    """
    wait = slice.clock - before.clock
    is_alike = abs(slice.log_size - before.log_size) < parameters.tolerance * track.size_spread
    is_apart = _APART * track.spread < wait < track.step - _APART * track.spread
    is_same_way = slice.side == before.side and slice.role == before.role
    return float(min(wait, track.step - wait) if is_alike and is_apart and is_same_way else 0.0)


@helper
def _is_another_clients(work: Workspace, track: Record, slice: Record) -> bool:
    """Whether a slice is held by another track that started well before or after this one.

    Behind a broker, such a track is another client's order with the same step.
    """
    for other in work.schedules[: work.account.schedules]:
        if other.number == slice.holder and not (track.alone or other.alone):
            apart = abs(work.slices[other.first].clock - work.slices[track.first].clock)
            return bool(apart > _OTHER_CLIENT_STEPS * track.step)
    return False


@helper
def _votes_for(work: Workspace, track: Record, path: Codes, proposed: float) -> tuple[int, float]:
    """Count the sampled steps with a slice near the `proposed` offset, and sum those offsets."""
    parameters, slices = work.parameters, work.slices
    sampled, votes, total = min(len(path) - 1, parameters.median_sample_size), 0, 0.0
    for sample in range(sampled):
        at = sample * (len(path) - 1) // sampled
        for slice in slices[path[at] + 1 : path[at + 1]][: parameters.near_slices]:
            offset = _offset(parameters, track, slices[path[at]], slice)
            if abs(offset - proposed) <= parameters.tolerance * track.spread:
                votes, total = votes + 1, total + offset
                break
    return votes, total


@helper
def _usual_offset(work: Workspace, track: Record, path: Codes) -> float:
    """The offset in seconds from the path's slices at which a similar slice often lies, or 0."""
    parameters, slices = work.parameters, work.slices
    sampled = min(len(path) - 1, parameters.median_sample_size)
    by_chance = min(_APART * track.spread * track.clutter[0], _MOST_BY_CHANCE)
    best, most = 0.0, max((_LEAST_SHARE + by_chance) * sampled, _FEWEST_VOTES)
    # About four gaps between consecutive slices of the path are sampled. Each other slice in such a
    # gap proposes its own offset, and the offset that recurs in the most gaps wins.
    for link in range(1, len(path), max(len(path) // 4, 1)):
        for proposer in slices[path[link - 1] + 1 : path[link]][: parameters.near_slices]:
            proposed = _offset(parameters, track, slices[path[link - 1]], proposer)
            if proposed > 0 and not _is_another_clients(work, track, proposer):
                votes, total = _votes_for(work, track, path, proposed)
                if votes > most:
                    best, most = total / votes, votes
    return best


@helper
def fill_in_beats(work: Workspace, track: Record, path: Codes) -> bool:
    """Adjust a periodic track so that it also covers similar slices that lie between its own.

    Either the step is divided, or the track gets two alternating waits (`swing`). Returns whether
    the track has changed, in which case its path must be searched again.
    """
    parameters = work.parameters
    offset = _usual_offset(work, track, path) if track.swing == 0 else 0.0
    if offset < parameters.shortest_step:
        return False
    times = math.floor(track.step / offset + 0.5)
    if abs(times * offset - track.step) <= parameters.tolerance * times * track.spread:
        track.step = track.mean_wait = track.step / times
    else:
        track.swing, track.mean_wait = offset, track.step / 2
    track.missed = 0.2
    return True


@helper
def try_shorter_step(work: Workspace, at: int, since: int, times: int) -> None:
    """Divide the step of the track at index `at` by `times`, if the resulting path scores better.

    A track with loose timing needs this, since its offsets are too blurred for `fill_in_beats`.
    """
    track = work.schedules[at]
    if track.step < times * work.parameters.shortest_step or track.swing > 0:
        return
    for index in range(track.length):
        work.places[index] = work.path[index]
    trial = spare_copy(work, track)
    trial.step, trial.missed = track.step / times, 0.5
    trial.spread = max(track.spread / math.sqrt(times), track.floor)
    length = find_path(work, trial, since)
    if length > track.length:
        fit_schedule(work, trial, work.path[:length])
        if trial.score > track.score + score_of_rivals(work, trial):
            work.schedules[at] = trial
            return
    for index in range(track.length):
        work.path[index] = work.places[index]
