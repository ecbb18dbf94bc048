"""A market's bursts, and its decoy: the same tape with each burst's sides swapped at random.

A burst is a run of trades that stands for one order's arrival in the book. Orders found in the
decoy are false discoveries.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from segmenter.analysis.market import Market, remembered
from segmenter.core.arrays import Codes, Signs
from segmenter.core.orders.bursts import find_bursts, toss_coins


@remembered
def burst_starts(market: Market) -> Signs:
    return find_bursts(market.bounds, market.buyer, market.seller, market.time)


def bursts_of(market: Market) -> Codes:
    """Each trade's burst, counted from 0 in each symbol."""
    burst = burst_starts(market).cumsum(dtype=np.int32)
    return burst - burst[market.bounds[:-1]].repeat(np.diff(market.bounds))  # type: ignore[no-any-return]


def digests(names: Iterable[str], seed: int = 0) -> NDArray[np.uint64]:
    """A 64-bit hash of each name, which is the same in every batch and on every machine."""
    hashes = (hashlib.sha256(f"{seed}:{name}".encode()).digest()[:8] for name in names)
    return np.frombuffer(b"".join(hashes), "<u8")


def decoy_of(market: Market, seed: int = 0) -> Market:
    """A copy of the market with each burst's buyer and seller swapped on the toss of a coin.

    The member who took liquidity remains the aggressor.
    """
    seeds = digests(market.symbols, seed).repeat(np.diff(market.bounds))
    swapped = toss_coins(seeds, bursts_of(market))
    return replace(
        market,
        buyer=np.where(swapped, market.seller, market.buyer),
        seller=np.where(swapped, market.buyer, market.seller),
        aggressor=np.where(swapped, -market.aggressor, market.aggressor),
        guessed=None,
    )
