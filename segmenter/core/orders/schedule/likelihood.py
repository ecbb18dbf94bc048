"""How likely a wait and a size are under a track's schedule, and fitting that to its slices."""

import math

from segmenter.core.arrays import Codes, Floats
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import (
    FEWEST_BURSTS,
    FEWEST_FILLS,
)
from segmenter.core.orders.records import Record, Records, Workspace

# From a median deviation to the scale of `_student`.
_SCALE = 1.35
# A link that cannot be has a ratio under RULED_OUT, but not 0, which has no logarithm.
_NEVER, RULED_OUT = 1e-30, 1e-20


@inlined
def _student(error: float, spread: float) -> float:
    """The density of Student's t with 3 degrees of freedom, which forgives an outlier."""
    base = 3 * spread * spread + error * error
    return 3.308 * spread**3 / (base * base)


@inlined
def _pull(error: float, spread: float) -> float:
    """How much a value counts in fitting `_student`."""
    return 4 * spread * spread / (3 * spread * spread + error * error)


@inlined
def least_spread(parameters: Record, slice: Record) -> float:
    return float(max(0.4 * slice.grain, parameters.least_spread))


@inlined
def beats_in(track: Record, wait: float) -> float:
    return float(max(math.floor(wait / track.step + 0.5), 1))


@inlined
def _nearest_beat(track: Record, wait: float) -> tuple[float, float]:
    """How many steps the wait is, and by how much it misses them."""
    beats = beats_in(track, wait)
    error = wait - beats * track.step
    if track.swing > 0:
        nearest = wait - math.floor(wait / track.step + 0.5) * track.step
        swung = nearest - math.copysign(track.swing, nearest)
        error = swung if abs(swung) < abs(error) else error
    return beats, error


@inlined
def _on_beat(track: Record, wait: float) -> float:
    beats, error = _nearest_beat(track, wait)
    share = 1 - track.missed if beats == 1 else track.missed / (beats * (beats - 1))
    return float(share * _student(error, track.spread) / (3 if track.swing > 0 else 1))


@inlined
def unclocked(parameters: Record, track: Record, wait: float) -> float:
    """The density of a wait with no clock: Lomax, or now and then a pause of any length."""
    base = 1 / (1 + wait / (2 * track.mean_wait))
    pause = 1 / (math.log(parameters.patience) * (wait + track.mean_wait))
    return float(
        (1 - parameters.surprise) * 1.5 / track.mean_wait * base**4 + parameters.surprise * pause
    )


@inlined
def wait_densities(parameters: Record, track: Record, wait: float) -> tuple[float, float]:
    """Under the schedule, and under the null that the slice is one of a crowd."""
    loose = unclocked(parameters, track, wait)
    by_beat = (1 - track.off_beat) * _on_beat(track, wait) + track.off_beat * loose
    return by_beat, track.clutter + loose


@inlined
def _size_parts(track: Record, slice: Record) -> tuple[float, float]:
    """The likelihood ratios of the very same size, and of one near it, each times its share."""
    near = _student(slice.log_size - track.log_size, track.size_spread) / slice.size_density
    same = (slice.volume == track.usual_size) / slice.size_share
    return track.equal * same, (1 - track.equal - track.stray) * near


@inlined
def size_ratio(track: Record, slice: Record) -> float:
    same, near = _size_parts(track, slice)
    return float((same + near) / track.habit + track.stray)


@inlined
def is_chosen_by_others(track: Record, slice: Record) -> bool:
    """Others choose when a resting order trades and how much, unless they take all it shows."""
    return bool(slice.rests and slice.volume != track.usual_size)


@inlined
def link_ratio(
    parameters: Record, track: Record, before: Record, slice: Record, rival: float
) -> tuple[float, float]:
    """A slice's likelihood ratio as the track's next, against the crowd and a rival's claim;
    and the track's own claim to it.
    """
    density, null = wait_densities(parameters, track, slice.clock - before.clock)
    claim = density * size_ratio(track, slice)
    if slice.side != before.side:
        claim *= _NEVER if track.keeps_side else parameters.change_of_side
    # In a crowd, a clock that loses its place would go on as another order with the same step.
    if not track.alone and before.day == slice.day and is_clock(parameters, track):
        beats, error = _nearest_beat(track, slice.clock - before.clock)
        tolerance = parameters.off_beat * track.spread * math.sqrt(1 + (beats - 1) / track.length)
        claim *= _NEVER if abs(error) > tolerance else 1.0
    ratio = claim / (null + rival)
    return (min(ratio, 1.0) if is_chosen_by_others(track, slice) else ratio), claim


@inlined
def is_clock(parameters: Record, track: Record) -> bool:
    is_sharp = track.spread <= parameters.clock_spread * track.step
    return bool(is_sharp and track.off_beat < 0.5 and track.beat_score > 0)


@helper
def _median(values: Floats, count: int) -> float:
    """Of the first so many values, which it sorts."""
    for end in range(1, count):
        value, at = values[end], end
        while at > 0 and values[at - 1] > value:
            values[at], at = values[at - 1], at - 1
        values[at] = value
    return float(values[(count - 1) // 2] + values[count // 2]) / 2


@helper
def _centre_and_spread(values: Floats, count: int) -> tuple[float, float]:
    centre = _median(values, count)
    for at in range(count):
        values[at] = abs(values[at] - centre)
    return centre, _SCALE * _median(values, count)


@helper
def _fit_pace(
    parameters: Record, track: Record, slices: Records, path: Codes, values: Floats
) -> None:
    """Start from medians, and improve on them by expectation and maximisation."""
    links, floor = len(path) - 1, least_spread(parameters, slices[path[-1]])
    sampled, was_clock = min(links, parameters.sample), is_clock(parameters, track)
    for place in range(sampled):
        # In pairs, lest every second wait be missed.
        at = (place - place % 2) * links // sampled + place % 2
        wait = slices[path[at + 1]].clock - slices[path[at]].clock
        values[place] = wait
        if was_clock:
            beats, error = _nearest_beat(track, wait)
            values[place] = track.step + error / beats
    step, spread = _centre_and_spread(values, sampled)
    # An engine that rounds its beats has two waits close together, and a median sees only one.
    wider = values[int(0.7 * sampled)]
    if links > FEWEST_FILLS and 6 * max(spread, floor) < wider < 3 * parameters.clock_spread * step:
        spread = wider
    track.step, track.spread = max(step, parameters.shortest_step), max(spread, min(floor, 1e9))
    track.missed, track.off_beat, track.swing = 0.1, 0.2, track.swing * was_clock
    if step < parameters.shortest_step or floor > step:
        track.off_beat = 1.0
        return
    for _ in range(2):
        on_beat = missed = pulls = shift = squares = 0.0
        for at in range(links):
            wait = slices[path[at + 1]].clock - slices[path[at]].clock
            beats, error = _nearest_beat(track, wait)
            share = (
                1
                - track.off_beat
                * unclocked(parameters, track, wait)
                / wait_densities(parameters, track, wait)[0]
            )
            pull = share * _pull(error, track.spread)
            on_beat, missed = on_beat + share, missed + share * (beats > 1)
            pulls, shift = pulls + pull * beats * beats, shift + pull * beats * error
            squares += pull * error * error
        track.step = max(track.step + shift / max(pulls, 1.0), parameters.shortest_step)
        track.spread = max(math.sqrt(squares / max(on_beat - 1, 1.0)), floor)
        track.missed = min(
            max(missed / max(on_beat, 1.0), parameters.surprise), 1 - parameters.surprise
        )
        track.off_beat = max(1 - on_beat / links, parameters.surprise)


@helper
def _fit_sizes(
    parameters: Record, track: Record, slices: Records, path: Codes, values: Floats
) -> None:
    sampled, lead = min(len(path), parameters.sample), 0
    for place in range(sampled):
        values[place] = slices[path[place * len(path) // sampled]].log_size
    track.log_size, spread = _centre_and_spread(values, sampled)
    track.size_spread = max(spread, parameters.least_size_spread)
    # A vote finds the size that most slices have, if there is one.
    for at in path:
        if lead == 0:
            track.usual_size = slices[at].volume
        lead += 1 if slices[at].volume == track.usual_size else -1
    track.equal, track.stray = 0.3, 0.1
    for _ in range(2):
        equal = stray = near = pulls = shift = squares = 0.0
        for at in path:
            same, close = _size_parts(track, slices[at])
            total, error = same + close + track.stray, slices[at].log_size - track.log_size
            equal, stray = equal + same / total, stray + track.stray / total
            pull = close / total * _pull(error, track.size_spread)
            near, pulls = near + close / total, pulls + pull
            shift, squares = shift + pull * error, squares + pull * error * error
        track.log_size += shift / max(pulls, 1.0)
        track.size_spread = max(
            math.sqrt(squares / max(near - 1, 1.0)), parameters.least_size_spread
        )
        track.stray = min(max(stray / len(path), parameters.surprise), 1 - parameters.surprise)
        # One slice has the usual size in any case.
        track.equal = min(
            max(equal - 1, 0.0) / (len(path) - 1), 1 - track.stray - parameters.surprise
        )


@helper
def _fit_habit(work: Workspace, track: Record, path: Codes) -> None:
    """A member who always trades such sizes shows nothing by them. Each side is counted alone,
    as the path has taken the like ones from its own.
    """
    start = max(
        path[0] - work.parameters.reach,
        min(path[0], work.account.released - work.parameters.reach),
        0,
    )
    side, yesterday, at = work.slices[path[0]].side, work.slices[path[0]].day - 1, 0
    # A few slices that the path has missed must not pass for a habit.
    same_side = same_count = 2.0
    opposite = opposite_count = 1.0
    for place in range(start, min(path[-1] + work.parameters.reach, work.account.shown)):
        slice = work.slices[place]
        if at < len(path) and place == path[at]:
            side, at = slice.side, at + 1
        elif slice.day >= yesterday and not (slice.repeats or slice.holder or slice.settled):
            same, near = _size_parts(track, slice)
            if slice.side != side:
                opposite, opposite_count = opposite + same + near, opposite_count + 1
            elif slice.in_flow or len(path) > FEWEST_BURSTS:
                # The slices around a seed may yet prove to be its own.
                same_side, same_count = same_side + same + near, same_count + 1
    track.habit = max(same_side / same_count, opposite / opposite_count, 1.0)


@helper
def _net_of_fitting(parameters: Record, gain: float, count: int) -> float:
    return max(gain - gain / count - parameters.fitting_cost, 0.0)


@helper
def fit_schedule(work: Workspace, track: Record, path: Codes) -> None:
    """Learn the schedule of the slices at these places, and score them by it."""
    slices, values = work.slices, work.values
    links, span = len(path) - 1, slices[path[-1]].clock - slices[path[0]].clock
    # A pause is no part of the pace.
    active, crowd = 1e-3, 0.5
    for at in range(links):
        before = slices[path[at]]
        active += min(slices[path[at + 1]].clock - before.clock, 4 * span / links)
        for place in range(path[at] + 1, path[at + 1]):
            slice = slices[place]
            crowd += (slice.side == before.side) & (not (slice.repeats | slice.on_clock))
    track.mean_wait, track.clutter = active / links, crowd / active
    _fit_pace(work.parameters, track, slices, path, values)
    _fit_sizes(work.parameters, track, slices, path, values)
    _fit_habit(work, track, path)

    beat = sizes = picking = 0.0
    for at in range(len(path)):
        slice = slices[path[at]]
        if not is_chosen_by_others(track, slice):
            sizes += math.log(size_ratio(track, slice))
        if at > 0:
            wait = slice.clock - slices[path[at - 1]].clock
            density, null = wait_densities(work.parameters, track, wait)
            beat += 0.0 if slice.rests else math.log(density / (null - track.clutter))
            picking += math.log(1 - track.clutter / null)
    track.beat_score = _net_of_fitting(work.parameters, beat, links)
    track.size_score = _net_of_fitting(work.parameters, sizes, len(path))
    track.score = track.beat_score + track.size_score + picking
    track.first, track.before_last, track.last = path[0], path[-2], path[-1]
    track.length, track.refit_at = len(path), 2 * len(path)
    track.last_ratio = link_ratio(
        work.parameters, track, slices[track.before_last], slices[track.last], 0.0
    )[0]
