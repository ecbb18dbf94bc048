"""Deciding whether a path's waits and sizes have a constant level or a drifting one."""

import math

from segmenter.core.arrays import Codes, Floats
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.records import Record, Records, Workspace
from segmenter.core.orders.schedule.likelihood.densities import correction, is_clock, nearest_beat
from segmenter.core.orders.schedule.likelihood.robust import median, take_sample
from segmenter.core.orders.schedule.track import Level


@helper
def _fit_drift(parameters: Record, logs: Floats, room: Floats) -> tuple[bool, float, float, float]:
    """Test whether a drifting level predicts `logs` better than their median, by `drift_cost`.

    Returns the verdict, the median, the level at the start, and the trend per value. `room` is a
    scratch array.
    """
    take_sample(logs, room[: len(logs)])
    centre, lag = median(room[: len(logs)]), len(logs) // 2
    slopes = room[: len(logs) - lag]
    for at in range(len(slopes)):
        start = at * (len(logs) - lag) // len(slopes)
        slopes[at] = (logs[start + lag] - logs[start]) / lag
    trend = median(slopes)
    starts = room[: min(len(logs), parameters.seed_length)]
    for at in range(len(starts)):
        starts[at] = logs[at] - trend * at
    first = level = median(starts)
    # Both error sums start from a floor, so that negligible errors cannot favour the drift model.
    fixed_errors = moving_errors = len(logs) * parameters.least_size_spread / 2
    for value in logs:
        fixed_errors += min(abs(value - centre), parameters.jump)
        moving_errors += min(abs(value - level), parameters.jump)
        level += trend + correction(parameters, value - level)
    if len(logs) * math.log(fixed_errors / moving_errors) > parameters.drift_cost:
        return True, centre, first, trend
    return False, centre, centre, 0.0


@helper
def _keeps_its_clock(parameters: Record, track: Record, slices: Records, path: Codes) -> bool:
    """Whether a sharply periodic track still has most of the path's waits on its beat.

    If so, its pace is not tested for drift, since missed beats would look like drift.
    """
    if not is_clock(parameters, track):
        return False
    on_beat = 0
    for at in range(1, len(path)):
        error = nearest_beat(track, slices[path[at]].clock - slices[path[at - 1]].clock)[1]
        on_beat += abs(error) <= min(track.spread, parameters.clock_spread * track.step) * 2
    return bool(on_beat > parameters.mostly * len(path))


@helper
def fit_drifts(work: Workspace, track: Record, path: Codes) -> Level:
    """Decide whether the track's pace and size drift, and return their starting level."""
    parameters, slices = work.parameters, work.slices
    logs, room = work.values[: len(path)], work.values[-parameters.median_sample_size :]
    if len(path) <= parameters.seed_length:
        track.pace_drifts = track.size_drifts = False
        track.log_size = slices[path[0]].log_size
        return Level(1.0, track.log_size)
    for at in range(len(path)):
        logs[at] = slices[path[at]].log_size
    drifts, centre, log_size, trend = _fit_drift(parameters, logs, room)
    track.size_drifts, track.log_size, track.size_trend = drifts, centre, trend
    if _keeps_its_clock(parameters, track, slices, path):
        return Level(1.0, log_size)
    for at in range(1, len(path)):
        wait = slices[path[at]].clock - slices[path[at - 1]].clock
        logs[at] = math.log(max(wait, parameters.least_spread))
    track.pace_drifts, log_step, log_wait, track.pace_trend = _fit_drift(parameters, logs[1:], room)
    if track.pace_drifts:
        track.step = math.exp(log_step)
    return Level(math.exp(log_wait - log_step), log_size)
