"""The array types that the compiled functions take and return."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Codes = NDArray[np.int32]
Signs = NDArray[np.int8]


class SeriesBatch(NamedTuple):
    """Sparse series laid end to end: series i owns the events bounds[i]:bounds[i + 1]."""

    ticks: Ints
    sizes: Floats
    bounds: Ints
    lengths: Ints


class CutBatch(NamedTuple):
    """The cuts of a SeriesBatch: series i owns cuts[bounds[i]:bounds[i + 1]]."""

    cuts: Ints
    bounds: Ints


def bounds_of(counts: NDArray[np.integer] | list[int]) -> Ints:
    """The start index of each run, followed by the end of the last, for runs of these lengths."""
    bounds = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=bounds[1:])
    return bounds


def count_within(flags: NDArray[np.bool_], bounds: Ints) -> Ints:
    """The number of true flags in each run `flags[bounds[i]:bounds[i + 1]]`."""
    return np.diff(np.flatnonzero(flags).searchsorted(bounds))
