"""Finding bursts, and the coin tosses that make the decoy tape.

A burst is a run of consecutive trades, each within a second of the one before and with the same
buyer or seller. It stands for the arrival of one order in the book. The decoy is a copy of the tape
in which each burst's buyer and seller are swapped at random, so that any order found in it is a
false discovery.
"""

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Ints, Signs
from segmenter.core.compiling.jit import inlined, kernel
from segmenter.core.orders.definitions import SECOND

_GOLDEN, _HEADS = np.uint64(0x9E3779B97F4A7C15), np.uint64(1 << 63)


@inlined
def goes_on(same_buyer: bool, same_seller: bool, wait: int) -> bool:
    """Whether a trade continues the burst of the previous trade, `wait` nanoseconds earlier."""
    return (same_buyer | same_seller) & (wait <= SECOND)


@kernel
def find_bursts(bounds: Ints, buyer: Codes, seller: Codes, time: Ints) -> Signs:
    """Flag with 1 each trade that starts a new burst, except the first trade of each symbol.

    Undisclosed members, whose codes are negative, never count as the same member.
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
    """Hash integers with SplitMix64's mixing step, so the result depends on no library version."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def toss_coins(seeds: NDArray[np.uint64], bursts: Codes) -> NDArray[np.bool_]:
    """Whether the decoy swaps the buyer and seller of each burst, given its symbol's seed.

    Each toss depends only on the seed and the burst's number, so appending trades to a tape does
    not change earlier tosses.
    """
    bits = scramble(seeds + bursts.astype(np.uint64) * _GOLDEN)
    return bits >= _HEADS
