"""The evidence reported with a schedule: counts of beats and sizes that a user can check."""

import math

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import FEWEST_BURSTS, SECOND
from segmenter.core.orders.records import Record, Records
from segmenter.core.orders.schedule.likelihood.densities import beats_in, has_beat

# An order's beat is reported only if at least this share of the beats that were due have a slice.
_LEAST_BEAT_SHARE = 0.1


@helper
def step_error(parameters: Record, track: Record) -> float:
    """The most seconds by which a wait may miss a whole number of steps and be on the beat."""
    error = track.step if track.pace_drifts else parameters.tolerance * track.spread
    return float(min(error, track.step / 2))


@helper
def count_beats(parameters: Record, slices: Records, track: Record, path: Codes) -> tuple[int, int]:
    """Count the beats that have a slice and the beats that were due, by the tape's timestamps.

    Both counts are 0 unless the beat runs through most of the order.
    """
    beats = due = 1
    last_beat, most_error = slices[path[0]].time, step_error(parameters, track)
    for place in path[1:]:
        wait = (slices[place].time - last_beat) / SECOND
        steps = beats_in(track.step, wait)
        is_on_beat = abs(wait - steps * track.step) <= most_error and steps <= parameters.patience
        if is_on_beat or wait > track.step or track.swing == 0:
            beats, last_beat = beats + is_on_beat, slices[place].time
            due += int(steps) * (track.step / 2 < wait <= (parameters.patience + 0.5) * track.step)
    # Each off-beat wait is rounded to whole steps, so the sum can exceed the number of steps that
    # fit between the path's ends. Cap it at that number.
    room = (slices[path[-1]].time - slices[path[0]].time) / SECOND / track.step
    due = min(due, max(beats, int(room + 0.5) + 1))
    span = slices[track.last].clock - slices[track.first].clock
    is_most = 2 * due * track.step >= span and beats >= _LEAST_BEAT_SHARE * due
    is_evidence = has_beat(parameters, track) and track.off_beat < 0.5
    return (beats, due) if is_evidence and is_most and beats >= FEWEST_BURSTS else (0, 0)


@helper
def count_sizes(
    parameters: Record, slices: Records, track: Record, places: Codes, order: Record
) -> None:
    """Record in `order` the range of sizes that fit the schedule, and how many slices have one."""
    order.least_size, widest = math.inf, parameters.tolerance * track.size_spread
    for place in places:
        slice = slices[place]
        if track.equal > 0.5:
            is_expected = slice.volume == track.usual_size
        elif track.size_drifts:
            is_expected = slice.claim > 0
        else:
            is_expected = abs(slice.log_size - track.log_size) <= widest
        if is_expected:
            order.least_size = min(order.least_size, slice.volume)
            order.most_size = max(order.most_size, slice.volume)
    for place in places:
        order.sized_slices += order.least_size <= slices[place].volume <= order.most_size
    order.least_size = min(order.least_size, order.most_size)
