"""Bursts, which stand for arrivals in the book, and the decoy that tosses a coin for each."""

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Ints, Signs
from segmenter.core.jit import helper, kernel

SECOND = 10**9


@kernel
def number_bursts(bounds: Ints, buyer: Codes, seller: Codes, time: Ints) -> Codes:
    """Each trade's burst, counted from 0 in each symbol. Undisclosed members are never the same."""
    burst = np.zeros(len(buyer), np.int32)
    for symbol in range(len(bounds) - 1):
        for row in range(bounds[symbol] + 1, bounds[symbol + 1]):
            same_buyer = (buyer[row] == buyer[row - 1]) & (buyer[row] >= 0)
            same_seller = (seller[row] == seller[row - 1]) & (seller[row] >= 0)
            goes_on = (same_buyer | same_seller) & (time[row] - time[row - 1] <= SECOND)
            burst[row] = burst[row - 1] + 1 - goes_on
    return burst


@helper
def _coin(seed: np.uint64, number: int) -> bool:
    """The top bit of SplitMix64. A toss depends on no other, so a longer tape keeps its past."""
    bits = seed + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bool(bits >> np.uint64(63))


@kernel
def swap_bursts(
    bounds: Ints,
    burst: Codes,
    seeds: NDArray[np.uint64],
    buyer: Codes,
    seller: Codes,
    aggressor: Signs,
) -> tuple[Codes, Codes, Signs]:
    """The decoy's buyers, sellers and aggressors. Whoever took liquidity still takes it."""
    buyers, sellers = np.empty(len(burst), np.int32), np.empty(len(burst), np.int32)
    aggressors = np.empty(len(burst), np.int8)
    for symbol in range(len(bounds) - 1):
        for row in range(bounds[symbol], bounds[symbol + 1]):
            swap = int(_coin(seeds[symbol], burst[row]))
            shift = swap * (seller[row] - buyer[row])
            buyers[row], sellers[row] = buyer[row] + shift, seller[row] - shift
            aggressors[row] = aggressor[row] * (1 - 2 * swap)
    return buyers, sellers, aggressors
