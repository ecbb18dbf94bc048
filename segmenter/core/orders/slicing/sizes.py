"""How common each size is in the symbol, and the size from which a trade is a block."""

import math

import numpy as np

from segmenter.core.compiling.jit import inlined
from segmenter.core.orders.records import Record
from segmenter.core.orders.slicing.symbol import LAST_TRADES, SIZE_BINS, SIZE_SLOTS

_BINS_A_NAT = 4
# A pseudo-count added to each size and each bin of log sizes, so that no size seems rare merely
# because the tape has had few trades.
_PRIOR_COUNT = 2


@inlined
def note_trade_size(
    parameters: Record, symbol: Record, size: float, buyer: int, seller: int
) -> None:
    """Record a trade's size, and update the size above which a trade is a block.

    That threshold is a running quantile, estimated by stochastic approximation with shrinking
    steps.
    """
    if symbol.ticks == 0:
        symbol.block = size
    at = symbol.ticks % LAST_TRADES
    symbol.last_sizes[at] = size
    symbol.last_buyers[at], symbol.last_sellers[at] = buyer >> 32, seller >> 32
    pace = max(15 / (symbol.ticks + 64), 5 / parameters.memory)
    symbol.block *= 1 + pace * ((size > symbol.block) - parameters.block_share)


@inlined
def _share_of_late(symbol: Record, volume: float, member: int) -> float:
    """The share of other members' latest trades with this size, as round sizes come in waves."""
    size, short = np.float32(volume), np.int32(member >> 32)
    others = equal = 0
    for at in range(LAST_TRADES):
        is_other = (symbol.last_buyers[at] != short) & (symbol.last_sellers[at] != short)
        others += is_other
        equal += is_other & (symbol.last_sizes[at] == size)
    return equal / (others + 1)


@inlined
def weigh_size(parameters: Record, symbol: Record, slice: Record, member: int) -> None:
    """Store in a finished slice how common its size is, and add the size to the symbol's counts."""
    log_size = math.log(slice.volume)
    slot = int(abs(log_size) * 1_000_003) % SIZE_SLOTS
    size_bin = math.floor(log_size * _BINS_A_NAT) % SIZE_BINS
    total = symbol.sizes + 2 * _PRIOR_COUNT
    slice.log_size, slice.size_share = log_size, (symbol.by_size[slot] + _PRIOR_COUNT) / total
    slice.size_density = (symbol.by_log_size[size_bin] + _PRIOR_COUNT) / total * _BINS_A_NAT
    # Keep round sizes out of the histogram of log sizes, where they would make neighbouring sizes
    # seem common.
    if symbol.by_size[slot] > parameters.round_share * symbol.sizes + _PRIOR_COUNT:
        if parameters.counts_waves:
            slice.size_share = max(slice.size_share, _share_of_late(symbol, slice.volume, member))
        slice.size_density += slice.size_share / parameters.round_width
    else:
        symbol.by_log_size[size_bin] += 1
    symbol.by_size[slot] += 1
    symbol.sizes += 1
    slice.blocks = slice.volume / symbol.block
    if symbol.sizes >= 2 * parameters.size_memory:
        symbol.sizes /= 2
        for slot in range(SIZE_SLOTS):
            symbol.by_size[slot] /= 2
        for size_bin in range(SIZE_BINS):
            symbol.by_log_size[size_bin] /= 2
