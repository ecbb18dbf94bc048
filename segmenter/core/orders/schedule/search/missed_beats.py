"""Finding that a path has only every second or third beat of its order, or one of two waits."""

import math

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import FEWEST_BURSTS
from segmenter.core.orders.records import Record, Workspace
from segmenter.core.orders.schedule.association import score_of_rivals
from segmenter.core.orders.schedule.likelihood.fitting import fit_schedule
from segmenter.core.orders.schedule.search.paths import find_path
from segmenter.core.orders.schedule.track import spare_copy

# An offset must be at least this many spreads from the beat.
_APART = 12
# An offset counts if it has a slice in this share of the steps, beyond those that the clutter would
# give it.
_LEAST_SHARE = 0.4
# The clutter is allowed at most this share, so that a clock in a dense crowd can still pass.
_MOST_BY_CHANCE = 0.3


@inlined
def _offset(parameters: Record, track: Record, before: Record, slice: Record) -> float:
    """How far from the track's beat a slice of its kind lies, or 0 for any other."""
    wait = slice.clock - before.clock
    is_alike = abs(slice.log_size - before.log_size) < parameters.tolerance * track.size_spread
    is_apart = _APART * track.spread < wait < track.step - _APART * track.spread
    is_same_way = slice.side == before.side and slice.role == before.role
    return float(min(wait, track.step - wait) if is_alike and is_apart and is_same_way else 0.0)


@helper
def _is_another_clients(work: Workspace, track: Record, slice: Record) -> bool:
    """Whether a slice is held by another clock with this step that started at another time. Behind
    a broker, that is another client's order.
    """
    for other in work.schedules[: work.account.schedules]:
        if other.number == slice.holder and not (track.alone or other.alone):
            apart = abs(work.slices[other.first].clock - work.slices[track.first].clock)
            return bool(apart > FEWEST_BURSTS * track.step)
    return False


@helper
def _votes_for(work: Workspace, track: Record, path: Codes, proposed: float) -> tuple[int, float]:
    """In how many of a sample of steps a slice lies at about this offset, and its sum over them."""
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
    """How far from the path's slices there usually is another of their size, or 0."""
    parameters, slices = work.parameters, work.slices
    sampled = min(len(path) - 1, parameters.median_sample_size)
    by_chance = min(_APART * track.spread * track.clutter[0], _MOST_BY_CHANCE)
    best, most = 0.0, max((_LEAST_SHARE + by_chance) * sampled, FEWEST_BURSTS - 2)
    # The slices in four of the steps propose offsets.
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
    """Divide a clock's step, or give it a swing, so that it meets the slices between its own.

    Returns whether it has changed, in which case its path must be found anew.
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
    """Divide the step of the track at this index, if the path that this leads to scores better.

    A loose beat needs this, since its offsets are too blurred for `fill_in_beats`.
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
