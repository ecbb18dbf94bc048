"""Validation of users' arrays, which must precede compiled code as that checks nothing."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from segmenter.core.arrays import Floats, Ints

# The longest series, in ticks. Beyond it, ticks are no longer exact as floats.
LONGEST = 2**53


def _numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if array.dtype.kind == "O":
        try:
            array = array.astype(np.float64)
        except (TypeError, ValueError):
            raise ValueError(f"{name} must hold real numbers only") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        at = int(np.argmin(np.isfinite(array)))
        raise ValueError(f"{name}[{at}] is {array[at]}; NaN and infinity are not allowed")
    return array


def finite_values(values: ArrayLike, name: str) -> Floats:
    return np.require(_numbers(values, name), np.float64, ["C", "A"])


def whole_length(length: float) -> int:
    real = isinstance(length, int | float | np.integer | np.floating)
    if not real or not 0 <= length <= LONGEST or length != int(length):
        raise ValueError(f"length must be a whole number from 0 to 2**53, not {length!r}")
    return int(length)


def increasing_ticks(ticks: ArrayLike, name: str, length: int) -> Ints:
    """Check that `ticks` are whole, increasing and in [0, length), and return them as int64."""
    array = _numbers(ticks, name)
    if array.dtype.kind == "f" and (array != np.floor(array)).any():
        raise ValueError(f"{name} must be whole numbers; bin_times turns real times into ticks")
    stalled = array[1:] <= array[:-1]
    if stalled.any():
        at = int(np.argmax(stalled)) + 1
        fault = "repeated" if array[at] == array[at - 1] else "unsorted"
        raise ValueError(
            f"{name} must be strictly increasing, but are {fault}: "
            f"{name}[{at}] is {array[at]}, after {array[at - 1]}"
        )
    if len(array) and (array[0] < 0 or array[-1].item() >= length):
        raise ValueError(
            f"{name} run from {array[0]} to {array[-1]}, but must lie from 0 to "
            f"length - 1 = {length - 1}"
        )
    return np.require(array, np.int64, ["C", "A"])
