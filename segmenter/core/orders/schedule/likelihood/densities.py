"""The likelihood of a schedule's next slice, and the update of its expected pace and size."""

import math

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import Record
from segmenter.core.orders.schedule.likelihood.robust import student
from segmenter.core.orders.schedule.track import Level


@inlined
def is_clock(parameters: Record, track: Record) -> bool:
    """Whether a track is a clock: a schedule with a sharp beat and a step that does not drift.

    The spread must be within `clock_spread` steps, or up to twice that if timestamps are coarse.
    """
    widest = parameters.clock_spread * track.step
    is_sharp = track.spread <= max(widest, min(track.floor, 2 * widest)) and not track.pace_drifts
    return bool(is_sharp and track.off_beat < 0.5 and track.beat_score > 0)


@inlined
def has_beat(parameters: Record, track: Record) -> bool:
    """Whether the timing alone gives over half of the score that confirms a track."""
    return bool(track.beat_score > parameters.confirmed_score / 2)


@inlined
def has_sizes(parameters: Record, track: Record) -> bool:
    """Whether the sizes alone give half of the score that confirms a track."""
    return bool(track.size_score > parameters.confirmed_score / 2)


@inlined
def beats_in(step: float, wait: float) -> float:
    return float(max(math.floor(wait / step + 0.5), 1))


@inlined
def nearest_beat(track: Record, wait: float) -> tuple[float, float]:
    """The whole number of steps nearest to a wait, and the wait's error from it in seconds."""
    beats = beats_in(track.step, wait)
    error = wait - beats * track.step
    if track.swing > 0:
        nearest = wait - math.floor(wait / track.step + 0.5) * track.step
        swung = nearest - math.copysign(track.swing, nearest)
        error = swung if abs(swung) < abs(error) else error
    return beats, error


@inlined
def on_beat_density(track: Record, wait: float) -> float:
    beats, error = nearest_beat(track, wait)
    share = 1 - track.missed if beats == 1 else track.missed / (beats * (beats - 1))
    # If two waits alternate (`swing`), a slice can come at three offsets in each step, which share
    # the probability.
    return float(share * student(error, track.spread) / (3 if track.swing > 0 else 1))


@inlined
def unclocked_density(parameters: Record, track: Record, wait: float) -> float:
    """The density of a non-periodic wait: a Lomax density, plus rare pauses of any length."""
    base = 1 / (1 + wait / (2 * track.mean_wait))
    lomax = 1.5 / track.mean_wait * base**4
    pause = parameters.pause_share / (wait + track.mean_wait)
    return float(lomax + pause)


@inlined
def wait_densities(
    parameters: Record, track: Record, level: Level, wait: float
) -> tuple[float, float]:
    """The density of a wait under the schedule, and its density if slices were not periodic."""
    on_beat = on_beat_density(track, wait / level.tempo) / level.tempo
    unclocked = unclocked_density(parameters, track, wait)
    return (1 - track.off_beat) * on_beat + track.off_beat * unclocked, unclocked


@inlined
def size_parts(track: Record, slice: Record, error: float) -> tuple[float, float]:
    """Two terms of the likelihood ratio of a slice's size, each times its mixture weight.

    The first is for exactly the track's usual size. The second is for a size near the expected one,
    from which the slice's log size differs by `error`.
    """
    near = student(error, track.size_spread) / slice.size_density
    same = (slice.volume == track.usual_size) / track.size_share
    return track.equal * same, (1 - track.equal - track.stray) * near


@inlined
def size_ratio(track: Record, level: Level, slice: Record) -> float:
    same, near = size_parts(track, slice, slice.log_size - level.log_size)
    return float((same + near) / track.habit + track.stray)


@inlined
def is_chosen_by_others(track: Record, slice: Record) -> bool:
    """Whether counterparties chose a slice's time and size, so that they are no evidence.

    That holds for the fills of a resting order, unless a fill takes the whole displayed size.
    """
    return bool(slice.rests and slice.volume != track.usual_size)


@inlined
def clutter_for(track: Record, slice: Record) -> float:
    return float(track.clutter[int(slice.is_passive)])


@inlined
def may_follow(parameters: Record, track: Record, before: Record, slice: Record) -> bool:
    """Whether a slice may follow `before` on the track's path.

    If the member has other trading, a sharply periodic track must stay on its beat within a
    session. Otherwise it could run on into another order with the same step.
    """
    if track.alone or slice.session != before.session or not is_clock(parameters, track):
        return True
    beats, error = nearest_beat(track, abs(slice.clock - before.clock))
    # The error in the estimated step accumulates over missed beats, which widens the variance.
    variance = track.spread**2 * (1 + (beats - 1) / track.length)
    return bool(error * error <= parameters.beat_gate**2 * variance)


@helper
def link_densities(
    parameters: Record, track: Record, level: Level, before: Record, slice: Record
) -> tuple[float, float]:
    """The density of a slice as the neighbour of `before` on the track's path, and under the null.

    The first density is called the track's claim to the slice. The null is that the slice comes
    from the member's unrelated clients. Their ratio is the likelihood ratio of the link.
    """
    if not may_follow(parameters, track, before, slice):
        return 0.0, 1.0
    wait = abs(slice.clock - before.clock)
    density, unclocked = wait_densities(parameters, track, level, wait)
    claim, null = density * size_ratio(track, level, slice), clutter_for(track, slice) + unclocked
    if slice.side != before.side:
        claim *= parameters.change_of_side
    return (min(claim, null) if is_chosen_by_others(track, slice) else claim), null


@inlined
def correction(parameters: Record, error: float) -> float:
    """The correction to a drifting log pace or log size after an error, or 0 for an outlier."""
    return float(parameters.drift_gain * error * (abs(error) < parameters.jump))


@inlined
def next_level(
    parameters: Record, track: Record, level: Level, slice: Record, wait: float, direction: int
) -> Level:
    """The expected pace and size, updated with a slice that came after `wait` seconds.

    `direction` is 1 to go forwards in time, and -1 to go backwards.
    """
    tempo, log_size = level
    if track.pace_drifts:
        error = wait / (track.step * tempo) - 1
        tempo *= 1 + direction * track.pace_trend + correction(parameters, error)
    if track.size_drifts:
        log_size += direction * track.size_trend + correction(parameters, slice.log_size - log_size)
    return Level(tempo, log_size)
