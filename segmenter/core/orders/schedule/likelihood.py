"""How likely a wait and a size are under a track's schedule, and fitting that to its slices."""

import math

from segmenter.core.arrays import Codes, Floats
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.parameters import (
    CHANGE_OF_SIDE,
    CLOCK_SPREAD,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    FITTING_COST,
    LEAST_SIZE_SPREAD,
    LEAST_SPREAD,
    OFF_BEAT,
    PATIENCE,
    REACH,
    SAMPLE,
    SHORTEST_STEP,
    SURPRISE,
)
from segmenter.core.orders.records import Book, Record, Records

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
def least_spread(child: Record) -> float:
    return float(max(0.4 * child.grain, LEAST_SPREAD))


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
def unclocked(track: Record, wait: float) -> float:
    """The density of a wait with no clock: Lomax, or now and then a pause of any length."""
    base = 1 / (1 + wait / (2 * track.mean_wait))
    pause = 1 / (math.log(PATIENCE) * (wait + track.mean_wait))
    return float((1 - SURPRISE) * 1.5 / track.mean_wait * base**4 + SURPRISE * pause)


@inlined
def wait_densities(track: Record, wait: float) -> tuple[float, float]:
    """Under the schedule, and under the null that the slice is one of a crowd."""
    loose = unclocked(track, wait)
    by_beat = (1 - track.off_beat) * _on_beat(track, wait) + track.off_beat * loose
    return by_beat, track.clutter + loose


@inlined
def _size_parts(track: Record, child: Record) -> tuple[float, float]:
    """The likelihood ratios of the very same size, and of one near it, each times its share."""
    near = _student(child.log_size - track.log_size, track.size_spread) / child.size_density
    same = (child.volume == track.usual_size) / child.size_share
    return track.equal * same, (1 - track.equal - track.stray) * near


@inlined
def size_ratio(track: Record, child: Record) -> float:
    same, near = _size_parts(track, child)
    return float((same + near) / track.habit + track.stray)


@inlined
def is_chosen_by_others(track: Record, child: Record) -> bool:
    """Others choose when a resting order trades and how much, unless they take all it shows."""
    return bool(child.rests and child.volume != track.usual_size)


@inlined
def link_ratio(track: Record, before: Record, child: Record, rival: float) -> tuple[float, float]:
    """A slice's likelihood ratio as the track's next, against the crowd and a rival's claim;
    and the track's own claim to it.
    """
    density, null = wait_densities(track, child.clock - before.clock)
    claim = density * size_ratio(track, child)
    if child.side != before.side:
        claim *= _NEVER if track.keeps_side else CHANGE_OF_SIDE
    # In a crowd, a clock that loses its place would go on as another order with the same step.
    if not track.alone and before.day == child.day and is_clock(track):
        beats, error = _nearest_beat(track, child.clock - before.clock)
        tolerance = OFF_BEAT * track.spread * math.sqrt(1 + (beats - 1) / track.length)
        claim *= _NEVER if abs(error) > tolerance else 1.0
    ratio = claim / (null + rival)
    return (min(ratio, 1.0) if is_chosen_by_others(track, child) else ratio), claim


@inlined
def is_clock(track: Record) -> bool:
    is_sharp = track.spread <= CLOCK_SPREAD * track.step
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
def _fit_pace(track: Record, slices: Records, path: Codes, values: Floats) -> None:
    """Start from medians, and improve on them by expectation and maximisation."""
    links, floor = len(path) - 1, least_spread(slices[path[-1]])
    sampled, was_clock = min(links, SAMPLE), is_clock(track)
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
    if links > FEWEST_FILLS and 6 * max(spread, floor) < wider < 3 * CLOCK_SPREAD * step:
        spread = wider
    track.step, track.spread = max(step, SHORTEST_STEP), max(spread, min(floor, 1e9))
    track.missed, track.off_beat, track.swing = 0.1, 0.2, track.swing * was_clock
    if step < SHORTEST_STEP or floor > step:
        track.off_beat = 1.0
        return
    for _ in range(2):
        on_beat = missed = pulls = shift = squares = 0.0
        for at in range(links):
            wait = slices[path[at + 1]].clock - slices[path[at]].clock
            beats, error = _nearest_beat(track, wait)
            share = 1 - track.off_beat * unclocked(track, wait) / wait_densities(track, wait)[0]
            pull = share * _pull(error, track.spread)
            on_beat, missed = on_beat + share, missed + share * (beats > 1)
            pulls, shift = pulls + pull * beats * beats, shift + pull * beats * error
            squares += pull * error * error
        track.step = max(track.step + shift / max(pulls, 1.0), SHORTEST_STEP)
        track.spread = max(math.sqrt(squares / max(on_beat - 1, 1.0)), floor)
        track.missed = min(max(missed / max(on_beat, 1.0), SURPRISE), 1 - SURPRISE)
        track.off_beat = max(1 - on_beat / links, SURPRISE)


@helper
def _fit_sizes(track: Record, slices: Records, path: Codes, values: Floats) -> None:
    sampled, lead = min(len(path), SAMPLE), 0
    for place in range(sampled):
        values[place] = slices[path[place * len(path) // sampled]].log_size
    track.log_size, spread = _centre_and_spread(values, sampled)
    track.size_spread = max(spread, LEAST_SIZE_SPREAD)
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
        track.size_spread = max(math.sqrt(squares / max(near - 1, 1.0)), LEAST_SIZE_SPREAD)
        track.stray = min(max(stray / len(path), SURPRISE), 1 - SURPRISE)
        # One slice has the usual size in any case.
        track.equal = min(max(equal - 1, 0.0) / (len(path) - 1), 1 - track.stray - SURPRISE)


@helper
def _fit_habit(book: Book, track: Record, path: Codes) -> None:
    """A member who always trades such sizes shows nothing by them. Each side is counted alone,
    as the path has taken the like ones from its own.
    """
    start = max(path[0] - REACH, min(path[0], book.account.released - REACH), 0)
    side, yesterday, at = book.slices[path[0]].side, book.slices[path[0]].day - 1, 0
    # A few slices that the path has missed must not pass for a habit.
    same_side = same_count = 2.0
    opposite = opposite_count = 1.0
    for place in range(start, min(path[-1] + REACH, book.account.shown)):
        child = book.slices[place]
        if at < len(path) and place == path[at]:
            side, at = child.side, at + 1
        elif child.day >= yesterday and not (child.repeats or child.holder or child.settled):
            same, near = _size_parts(track, child)
            if child.side != side:
                opposite, opposite_count = opposite + same + near, opposite_count + 1
            elif child.in_flow or len(path) > FEWEST_BURSTS:
                # The slices around a seed may yet prove to be its own.
                same_side, same_count = same_side + same + near, same_count + 1
    track.habit = max(same_side / same_count, opposite / opposite_count, 1.0)


@helper
def _net_of_fitting(gain: float, count: int) -> float:
    return max(gain - gain / count - FITTING_COST, 0.0)


@helper
def fit_schedule(book: Book, track: Record, path: Codes) -> None:
    """Learn the schedule of the slices at these places, and score them by it."""
    slices, values = book.slices, book.values
    links, span = len(path) - 1, slices[path[-1]].clock - slices[path[0]].clock
    # A pause is no part of the pace.
    active, crowd = 1e-3, 0.5
    for at in range(links):
        before = slices[path[at]]
        active += min(slices[path[at + 1]].clock - before.clock, 4 * span / links)
        for place in range(path[at] + 1, path[at + 1]):
            child = slices[place]
            crowd += (child.side == before.side) & (not (child.repeats | child.on_clock))
    track.mean_wait, track.clutter = active / links, crowd / active
    _fit_pace(track, slices, path, values)
    _fit_sizes(track, slices, path, values)
    _fit_habit(book, track, path)

    beat = sizes = picking = 0.0
    for at in range(len(path)):
        child = slices[path[at]]
        if not is_chosen_by_others(track, child):
            sizes += math.log(size_ratio(track, child))
        if at > 0:
            wait = child.clock - slices[path[at - 1]].clock
            density, null = wait_densities(track, wait)
            beat += 0.0 if child.rests else math.log(density / (null - track.clutter))
            picking += math.log(1 - track.clutter / null)
    track.beat_score = _net_of_fitting(beat, links)
    track.size_score = _net_of_fitting(sizes, len(path))
    track.score = track.beat_score + track.size_score + picking
    track.first, track.before_last, track.last = path[0], path[-2], path[-1]
    track.length, track.refit_at = len(path), 2 * len(path)
    track.last_ratio = link_ratio(track, slices[track.before_last], slices[track.last], 0.0)[0]
