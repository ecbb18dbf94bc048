"""The few slices, ending in the newest, that look most like the start of a schedule."""

from segmenter.core.arrays import Codes, Floats
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import (
    FEWEST_BURSTS,
)
from segmenter.core.orders.records import Record, Records
from segmenter.core.orders.schedule.likelihood import least_spread

_LINKS = FEWEST_BURSTS - 1


@helper
def list_recent(
    parameters: Record, slices: Records, since: int, at: int, places: Codes, ages: Floats
) -> int:
    """The slices that a seed may have, newest first: their places and ages, and how many."""
    count = 0
    for place in range(at, since - 1, -1):
        slice = slices[place]
        places[count], ages[count] = place, slices[at].clock - slice.clock
        is_explained = slice.repeats | slice.rests | slice.on_clock | slice.settled
        count += (slice.side == slices[at].side) & (not is_explained)
        if count == parameters.most_choices:
            break
    return count


@inlined
def _nearest(ages: Floats, after: int, guess: int, age: float) -> int:
    at = min(guess, len(ages) - 1)
    while at + 1 < len(ages) and ages[at] + ages[at + 1] < 2 * age:
        at += 1
    while at - 1 > after and ages[at - 1] + ages[at] >= 2 * age:
        at -= 1
    return at


@helper
def seed_by_beat(
    parameters: Record, slices: Records, places: Codes, ages: Floats, path: Codes
) -> float:
    """Try each earlier slice as the beat before. Returns a rough likelihood ratio for one link."""
    best, floor, third = 0.0, least_spread(parameters, slices[places[0]]), 2
    for second in range(1, len(ages) - _LINKS + 1):
        step = ages[second]
        if (_LINKS - 0.5) * step > ages[-1]:
            break
        third = _nearest(ages, second, max(third, second + 1), 2 * step)
        errors = abs(ages[third] - 2 * step)
        # A crowd has a slice within about the step over `crowd` of any moment.
        crowd = 4 * (second - 0.6)
        if errors * crowd > step / 2 or step < parameters.shortest_step:
            continue
        at, links = third, 2
        while links < _LINKS and at + 1 < len(ages) and errors * crowd <= step * (links - 1):
            before = _nearest(ages, at, at + second, ages[at] + step)
            errors += abs(ages[before] - ages[at] - step)
            at, links = before, links + 1
        if links < _LINKS:
            continue
        ratio = step / (4 * (at / _LINKS - 0.6)) / max(errors / (_LINKS - 1), floor)
        if ratio > best:
            best, at = ratio, second
            path[_LINKS], path[_LINKS - 1] = places[0], places[second]
            for place in range(_LINKS - 2, -1, -1):
                at = _nearest(ages, at, at + second, ages[at] + step)
                path[place] = places[at]
    return best


@helper
def seed_by_size(
    parameters: Record, slices: Records, places: Codes, equal: bool, path: Codes
) -> float:
    """Take the last slices of the newest one's size, or of one like it."""
    newest, wanted = slices[places[0]], _LINKS
    for at in range(len(places)):
        slice = slices[places[at]]
        is_alike = abs(slice.log_size - newest.log_size) <= parameters.alike
        if slice.volume == newest.volume if equal else is_alike:
            path[wanted], wanted = places[at], wanted - 1
            if wanted < 0:
                share = newest.size_share if equal else 2 * parameters.alike * newest.size_density
                return float(_LINKS / at / share)
    return 0.0
