"""Fitting a schedule to the slices on its path, and scoring the path under that schedule."""

import math

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import Record, Workspace
from segmenter.core.orders.schedule.likelihood.densities import (
    clutter_for,
    is_chosen_by_others,
    link_densities,
    next_level,
    size_ratio,
    wait_densities,
)
from segmenter.core.orders.schedule.likelihood.drift import fit_drifts
from segmenter.core.orders.schedule.likelihood.null_fit import fit_clutter, fit_habit
from segmenter.core.orders.schedule.likelihood.pace_fit import fit_pace, least_spread
from segmenter.core.orders.schedule.likelihood.size_fit import fit_sizes
from segmenter.core.orders.schedule.track import ANCHOR, BEFORE_LAST, LAST, Level, set_level


@inlined
def _level_after_first(parameters: Record, track: Record, level: Level, first: Record) -> Level:
    """The expected pace and size after a path's first slice, which updates only the size."""
    return Level(level.tempo, next_level(parameters, track, level, first, 0.0, 1).log_size)


@helper
def _fit_levels(work: Workspace, track: Record, path: Codes) -> Level:
    """Fit the track's pace and sizes after removing any drift, and return the starting level."""
    parameters, slices = work.parameters, work.slices
    start, room = fit_drifts(work, track, path), work.values[-parameters.median_sample_size :]
    errors, waits = work.values[: len(path)], work.values[len(path) : 2 * len(path) - 1]
    errors[0] = slices[path[0]].log_size - start.log_size
    level = _level_after_first(parameters, track, start, slices[path[0]])
    for at in range(1, len(path)):
        slice = slices[path[at]]
        wait = slice.clock - slices[path[at - 1]].clock
        errors[at], waits[at - 1] = slice.log_size - level.log_size, wait / level.tempo
        level = next_level(parameters, track, level, slice, wait, 1)
    fit_pace(parameters, track, waits, least_spread(parameters, slices[path[-1]]), room)
    offset = fit_sizes(parameters, track, slices, path, errors, room)
    track.log_size += offset
    return Level(start.tempo, start.log_size + offset)


@inlined
def _size_evidence(track: Record, level: Level, slice: Record) -> float:
    return 0.0 if is_chosen_by_others(track, slice) else math.log(size_ratio(track, level, slice))


@inlined
def _net_of_fitting(parameters: Record, gain: float, count: int, drifts: bool) -> float:
    """The log likelihood ratio `gain` of `count` values, less the penalty for fitting, or 0.

    One value's share of the gain is also removed: the first value only sets the step or size, and
    so is no evidence for it.
    """
    cost = parameters.fitting_cost + drifts * parameters.drift_cost
    return float(max(gain - gain / count - cost, 0.0))


@helper
def _score(work: Workspace, track: Record, path: Codes, level: Level) -> None:
    """Score the path, starting from the expected pace and size `level`.

    Also stores in the track its anchor (its most certain slice), and the levels at the anchor and
    at the last two slices.
    """
    parameters, slices = work.parameters, work.slices
    sizes = _size_evidence(track, level, slices[path[0]])
    beat = picking = last_evidence = 0.0
    surest = -math.inf
    level = previous = _level_after_first(parameters, track, level, slices[path[0]])
    for at in range(1, len(path)):
        slice = slices[path[at]]
        wait = slice.clock - slices[path[at - 1]].clock
        density, unclocked = wait_densities(parameters, track, level, wait)
        by_size = _size_evidence(track, level, slice)
        by_beat = 0.0 if slice.rests else math.log(density / unclocked)
        by_crowd = math.log(unclocked / (unclocked + clutter_for(track, slice)))
        sizes, beat, picking = sizes + by_size, beat + by_beat, picking + by_crowd
        # The anchor, from which a refit searches, is the slice for which the weaker of its two
        # links is strongest.
        evidence = by_size + by_beat + by_crowd
        if at > 1 and min(evidence, last_evidence) > surest:
            surest, track.anchor = min(evidence, last_evidence), path[at - 1]
            set_level(track, ANCHOR, level)
        last_evidence, previous = evidence, level
        level = next_level(parameters, track, level, slice, wait, 1)
    set_level(track, BEFORE_LAST, previous)
    set_level(track, LAST, level)
    track.beat_score = _net_of_fitting(parameters, beat, len(path) - 1, track.pace_drifts)
    track.size_score = _net_of_fitting(parameters, sizes, len(path), track.size_drifts)
    track.score = track.beat_score + track.size_score + picking
    claim, null = link_densities(parameters, track, previous, slices[path[-2]], slices[path[-1]])
    track.last_ratio = max(claim / null, parameters.surprise)


@helper
def fit_schedule(work: Workspace, track: Record, path: Codes) -> None:
    """Fit the track's schedule to the slices whose indices are in `path`, and set its score."""
    parameters, slices, links = work.parameters, work.slices, len(path) - 1
    # Cap each wait at `near_waits` mean waits, so that pauses do not inflate the mean.
    longest = parameters.near_waits * (slices[path[-1]].clock - slices[path[0]].clock) / links
    active_seconds = parameters.one_arrival
    for at in range(links):
        active_seconds += min(slices[path[at + 1]].clock - slices[path[at]].clock, longest)
    track.mean_wait = active_seconds / links
    track.first, track.before_last, track.last = path[0], path[-2], path[-1]
    track.length, track.refit_at, track.habit = len(path), 2 * len(path), 1.0
    start = _fit_levels(work, track, path)
    fit_clutter(work, track, path, active_seconds)
    if len(path) <= parameters.seed_length:
        # Allowing for the member's habitual sizes can only lower the score, so skip that work for a
        # seed that already scores too low.
        _score(work, track, path, start)
        if track.score < parameters.seed_score:
            return
    if parameters.counts_habit:
        fit_habit(work, track, path)
    _score(work, track, path, start)
