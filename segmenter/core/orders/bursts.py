"""Bursts, which stand for arrivals in the book, and the decoy that tosses a coin for each."""

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Ints, Signs
from segmenter.core.compiling.jit import inlined, kernel
from segmenter.core.orders.definitions import SECOND

_GOLDEN, _HEADS = np.uint64(0x9E3779B97F4A7C15), np.uint64(1 << 63)


@inlined
def goes_on(same_buyer: bool, same_seller: bool, wait: int) -> bool:
    """Whether a trade is in the burst of the one before."""
    return (same_buyer | same_seller) & (wait <= SECOND)


@kernel
def find_bursts(bounds: Ints, buyer: Codes, seller: Codes, time: Ints) -> Signs:
    """1 for each trade that starts a new burst in its symbol, and 0 for the symbol's first.

    Undisclosed members are never the same.
    """
    starts = np.empty(len(buyer), np.int8)
    for symbol in range(len(bounds) - 1):
        starts[bounds[symbol]] = 0
        for row in range(bounds[symbol] + 1, bounds[symbol + 1]):
            same_buyer = (buyer[row] == buyer[row - 1]) & (buyer[row] >= 0)
            same_seller = (seller[row] == seller[row - 1]) & (seller[row] >= 0)
            starts[row] = not goes_on(same_buyer, same_seller, time[row] - time[row - 1])
    return starts


def scramble(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The mixing step of SplitMix64, which is the same in every release of every library."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def toss_coins(seeds: NDArray[np.uint64], bursts: Codes) -> NDArray[np.bool_]:
    """True where the decoy exchanges the sides of a burst, given its symbol's seed.

    A toss depends on no other, so a longer tape keeps its past.
    """
    bits = scramble(seeds + bursts.astype(np.uint64) * _GOLDEN)
    return bits >= _HEADS
