"""Whether a path's waits or sizes keep one level, or follow one that moves."""

import math

from segmenter.core.arrays import Codes, Floats
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.records import Record, Records, Workspace
from segmenter.core.orders.schedule.likelihood.densities import correction, is_clock, nearest_beat
from segmenter.core.orders.schedule.likelihood.robust import median, take_sample
from segmenter.core.orders.schedule.track import Level


@helper
def _fit_drift(parameters: Record, logs: Floats, room: Floats) -> tuple[bool, float, float, float]:
    """Whether a level that follows these logs predicts them enough better than their median does.

    Also returns that median, the level at the start, and its trend from one value to the next.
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
    # Errors that are this small are no reason to follow them.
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
    """A clock's missed beats make its waits look as if they drifted, though all are on its beat."""
    if not is_clock(parameters, track):
        return False
    on_beat = 0
    for at in range(1, len(path)):
        error = nearest_beat(track, slices[path[at]].clock - slices[path[at - 1]].clock)[1]
        on_beat += abs(error) <= min(track.spread, parameters.clock_spread * track.step) * 2
    return bool(on_beat > parameters.mostly * len(path))


@helper
def fit_drifts(work: Workspace, track: Record, path: Codes) -> Level:
    """Choose what drifts, and return the level at the start of the path."""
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
