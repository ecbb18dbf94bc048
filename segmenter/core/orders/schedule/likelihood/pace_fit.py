"""Fitting a schedule's step to its waits: a guess from medians, and then two rounds of EM."""

import math

from segmenter.core.arrays import Floats
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import Record
from segmenter.core.orders.schedule.likelihood.densities import (
    beats_in,
    is_clock,
    nearest_beat,
    on_beat_density,
    unclocked_density,
)
from segmenter.core.orders.schedule.likelihood.robust import (
    SCALE_OF_MEDIAN,
    median,
    pull,
    take_sample,
)

# The shares of missed beats and of waits off the beat that the fit starts from.
_FIRST_MISSED, _FIRST_OFF_BEAT = 0.1, 0.2
# A finite stand-in for an infinite spread, in seconds, on a tape with no times of day.
_WIDEST_SPREAD = 1e9
# The 70th percentile of the timing errors is trusted only in a sample of at least this many waits.
_FEWEST_WAITS_FOR_TAIL = 9


@inlined
def least_spread(parameters: Record, slice: Record) -> float:
    """The smallest timing error, in seconds, that the tape's timestamps can resolve.

    The difference of two rounded times has a standard error of 0.4 times their resolution.
    """
    return float(max(0.4 * slice.grain, parameters.least_spread))


@helper
def _misfit(waits: Floats, step: float) -> float:
    """The sum of the waits' distances from their nearest multiples of `step`, in steps."""
    total = 0.0
    for wait in waits:
        total += abs(wait / step - beats_in(step, wait))
    return total


@helper
def _guess_step(parameters: Record, sample: Floats) -> float:
    """A first guess of the step from a sample of waits, normally their median.

    If many beats are missed, the median is several steps. So the 20th percentile is used instead if
    the waits fit its multiples far better.
    """
    step = median(sample)
    shorter = sample[len(sample) // 5]
    may_be_shorter = len(sample) >= parameters.seed_length and shorter > step / 3.5
    if parameters.guesses_from_tails and may_be_shorter:
        return float(shorter) if _misfit(sample, shorter) < _misfit(sample, step) / 2 else step
    return step


@helper
def _guess_spread(parameters: Record, sample: Floats, step: float) -> float:
    """A first guess of the scale of the timing errors, normally from their median.

    An algorithm that rounds its send times has two waits close together, and the median sees only
    one. The error at the 70th percentile is then used. `sample` is overwritten.
    """
    for at in range(len(sample)):
        sample[at] = abs(sample[at] - step * beats_in(step, sample[at])) if step > 0 else sample[at]
    spread = SCALE_OF_MEDIAN * median(sample)
    wider = float(sample[int(0.7 * len(sample))])
    has_two_waits = 6 * spread < wider < parameters.tolerance * parameters.clock_spread * step
    is_enough = len(sample) >= _FEWEST_WAITS_FOR_TAIL
    return wider if parameters.guesses_from_tails and has_two_waits and is_enough else spread


@helper
def _improve_pace(parameters: Record, track: Record, waits: Floats) -> None:
    """Update the step, spread, and shares of missed and off-beat waits by one round of EM."""
    on_beat = missed = pulls = shift = squares = 0.0
    for wait in waits:
        beats, error = nearest_beat(track, wait)
        by_beat = (1 - track.off_beat) * on_beat_density(track, wait)
        share = by_beat / (by_beat + track.off_beat * unclocked_density(parameters, track, wait))
        weight = share * pull(error, track.spread)
        on_beat += share
        missed += share * (beats > 1)
        pulls += weight * beats * beats
        shift += weight * beats * error
        squares += weight * error * error
    surprise = parameters.surprise
    track.step = max(track.step + shift / max(pulls, 1.0), parameters.shortest_step)
    track.spread = max(math.sqrt(squares / max(on_beat - 1, 1.0)), track.floor)
    track.missed = min(max(missed / max(on_beat, 1.0), surprise), 1 - surprise)
    track.off_beat = max(1 - on_beat / len(waits), surprise)


@helper
def fit_pace(parameters: Record, track: Record, waits: Floats, floor: float, room: Floats) -> None:
    """Fit a track's step and spread to its waits. `floor` is the least spread, and `room` a scratch
    array for a sample of the waits.
    """
    sample = room[: len(waits)]
    take_sample(waits, sample)
    if is_clock(parameters, track):
        # For a track with a sharp beat, the number of steps in each wait is known. Replace each
        # wait by the single step that it implies.
        for at in range(len(sample)):
            beats, error = nearest_beat(track, sample[at])
            sample[at] = track.step + error / beats
    else:
        track.swing = 0.0
    step = _guess_step(parameters, sample)
    track.spread = max(_guess_spread(parameters, sample, step), min(floor, _WIDEST_SPREAD))
    track.step, track.floor = max(step, parameters.shortest_step), floor
    track.missed, track.off_beat = _FIRST_MISSED, 1.0
    if step >= max(parameters.shortest_step, floor):
        track.off_beat = _FIRST_OFF_BEAT
        for _ in range(2):
            _improve_pace(parameters, track, waits)
