"""Bursts, which stand for arrivals in the book, and the decoy that tosses a coin for each."""

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Ints, Signs
from segmenter.core.jit import helper, kernel

SECOND = 10**9


@kernel
def find_bursts(bounds: Ints, buyer: Codes, seller: Codes, time: Ints, swapped: Signs) -> Signs:
    """1 for each trade that starts a new burst in its symbol, and 0 for the symbol's first.

    The sides of `swapped` trades are exchanged. Undisclosed members are never the same.
    """
    starts = np.zeros(len(buyer), np.int8)
    for symbol in range(len(bounds) - 1):
        for row in range(bounds[symbol] + 1, bounds[symbol + 1]):
            shift = (swapped[row] ^ swapped[row - 1]) * (seller[row] - buyer[row])
            one, other = buyer[row] + shift, seller[row] - shift
            same = (one == buyer[row - 1]) & (one >= 0) | (other == seller[row - 1]) & (other >= 0)
            starts[row] = not (same & (time[row] - time[row - 1] <= SECOND))
    return starts


@helper
def _coin(seed: np.uint64, number: int) -> bool:
    """The top bit of SplitMix64. A toss depends on no other, so a longer tape keeps its past."""
    bits = seed + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bool(bits >> np.uint64(63))


@kernel
def toss_coins(bounds: Ints, starts: Signs, seeds: NDArray[np.uint64]) -> Signs:
    """1 for each trade whose sides the decoy exchanges. A burst's trades go together."""
    swapped = np.empty(len(starts), np.int8)
    for symbol in range(len(bounds) - 1):
        burst = 0
        for row in range(bounds[symbol], bounds[symbol + 1]):
            burst += int(starts[row])
            swapped[row] = _coin(seeds[symbol], burst)
    return swapped
