"""Estimates that an outlier does not move: medians of a sample, and Student's t."""

import math

from segmenter.core.arrays import Floats
from segmenter.core.compiling.jit import helper, inlined

# The factor from a median absolute deviation to the scale of Student's t with 3 degrees of freedom.
SCALE_OF_MEDIAN = 1.35


@inlined
def student(error: float, spread: float) -> float:
    """The density of Student's t with 3 degrees of freedom."""
    base = 3 * spread * spread + error * error
    return 6 * math.sqrt(3) / math.pi * spread**3 / (base * base)


@inlined
def pull(error: float, spread: float) -> float:
    """The weight of a value in an EM fit of Student's t, which is small for an outlier."""
    return 4 * spread * spread / (3 * spread * spread + error * error)


@helper
def median(values: Floats) -> float:
    """The median of a short array, which is sorted in place."""
    for end in range(1, len(values)):
        value, at = values[end], end
        while at > 0 and values[at - 1] > value:
            values[at], at = values[at - 1], at - 1
        values[at] = value
    return float(values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2


@helper
def take_sample(values: Floats, sample: Floats) -> None:
    """Fill `sample` with evenly spaced entries of `values`.

    The entries are taken in adjacent pairs, so that if two waits alternate, both are sampled.
    """
    for at in range(len(sample)):
        sample[at] = values[(at - at % 2) * len(values) // len(sample) + at % 2]
