"""Fitting a schedule's sizes as a mixture: one exact size, sizes near a level, and outliers."""

import math

from segmenter.core.arrays import Codes, Floats
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.records import Record, Records
from segmenter.core.orders.schedule.likelihood.densities import size_parts
from segmenter.core.orders.schedule.likelihood.robust import (
    SCALE_OF_MEDIAN,
    median,
    pull,
    take_sample,
)

# Starting values for the fit: the share of outlying sizes, and the factor by which the observed
# share of slices with exactly the usual size is discounted.
_FIRST_STRAY, _FIRST_EQUAL = 0.1, 0.85


@helper
def _find_usual_size(track: Record, slices: Records, path: Codes) -> int:
    """Set `track.usual_size` by Boyer-Moore majority vote, and count the slices of that size."""
    lead = count = 0
    for place in path:
        if lead == 0:
            track.usual_size = slices[place].volume
        lead += 1 if slices[place].volume == track.usual_size else -1
    for place in path:
        if slices[place].volume == track.usual_size:
            # Take the size's frequency in the symbol from the first such slice, before the order's
            # own slices have made the size common.
            if count == 0:
                track.size_share = slices[place].size_share
            count += 1
    return count


@helper
def fit_sizes(
    parameters: Record, track: Record, slices: Records, path: Codes, errors: Floats, room: Floats
) -> float:
    """Fit a track's size mixture to `errors`, the slices' log sizes less their expected values.

    A guess from medians is refined by two rounds of EM. Returns the offset to add to the expected
    log size.
    """
    sample, surprise = room[: len(errors)], parameters.surprise
    take_sample(errors, sample)
    offset = median(sample)
    for at in range(len(sample)):
        sample[at] = abs(sample[at] - offset)
    track.size_spread = max(SCALE_OF_MEDIAN * median(sample), parameters.least_size_spread)
    track.equal = _FIRST_EQUAL * _find_usual_size(track, slices, path) / len(path)
    track.stray = _FIRST_STRAY
    for _ in range(2):
        equal = stray = near = pulls = shift = squares = 0.0
        for at in range(len(path)):
            error = errors[at] - offset
            same, close = size_parts(track, slices[path[at]], error)
            total = same + close + track.stray
            weight = close / total * pull(error, track.size_spread)
            equal += same / total
            near += close / total
            stray += track.stray / total
            pulls += weight
            shift += weight * error
            squares += weight * error * error
        offset += shift / max(pulls, 1.0)
        spread = math.sqrt(squares / max(near - 1, 1.0))
        track.size_spread = max(spread, parameters.least_size_spread)
        track.stray = min(max(stray / len(path), surprise), 1 - surprise)
        # One slice is not counted, since it has the usual size by definition.
        track.equal = min(max(equal - 1, 0.0) / (len(path) - 1), 1 - track.stray - surprise)
    return offset
