"""The fills that no marked order has taken, summed into visits."""

import math

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Floats, Ints, Signs
from segmenter.core.compiling.jit import helper, inlined, kernel
from segmenter.core.orders.bursts import is_tossed
from segmenter.core.orders.records import (
    FREE,
    GAVE,
    NO_ROW,
    SAME_PRICE_REACH,
    TOOK,
    VISIT,
    Fills,
    Finds,
    Trades,
    Visits,
)

# The share of a symbol's trades that are blocks.
_BLOCKS = 0.08
# The size of a block is noted once in so many trades.
_STRIDE = 64


@kernel
def block_sizes(bounds: Ints, size: Floats) -> Floats:
    """The size that _BLOCKS of a symbol's recent trades exceed, roughly, as the symbol goes on.

    It follows the last few thousand trades, so later ones never change it.
    """
    sizes = np.empty(len(size) // _STRIDE + len(bounds))
    for symbol in range(len(bounds) - 1):
        base, length = bounds[symbol], bounds[symbol + 1] - bounds[symbol]
        level = 0.0
        for tick in range(min(length, _STRIDE)):
            level += math.log(size[base + tick]) / min(length, _STRIDE)
        level = 4 * math.exp(level)
        for tick in range(length):
            if tick % _STRIDE == 0:
                sizes[base // _STRIDE + symbol + tick // _STRIDE] = level
            pull = max(15 / (tick + _STRIDE), 0.005)
            level *= 1 + pull * ((size[base + tick] > level) - _BLOCKS)
    return sizes


@inlined
def _is_seam(trades: Trades, last: int, row: int) -> bool:
    """Whether someone came between two fills, or one counterparty met both at once."""
    same_buyer = (trades.buyer[row] == trades.buyer[last]) & (trades.buyer[row] >= 0)
    same_seller = (trades.seller[row] == trades.seller[last]) & (trades.seller[row] >= 0)
    at_once = trades.time[row] == trades.time[last]
    is_one_sweep = at_once & (trades.aggressor[row] == trades.aggressor[last])
    return bool((row > last + 1) | (same_buyer & same_seller & is_one_sweep))


@helper
def _note_same_prices(visits: Visits, first: Floats, last: Floats, steps: Floats) -> None:
    """The prices are copied to plain arrays, where several are compared at once."""
    for at in range(len(visits)):
        first[at], last[at], steps[at] = visits[at].price, visits[at].last_price, 0.0
    for back in range(min(SAME_PRICE_REACH, len(visits)), 0, -1):
        later, later_steps = first[back:], steps[back:]
        for at in range(len(visits) - back):
            later_steps[at] = float(back) if later[at] == last[at] else later_steps[at]
    for at in range(len(visits)):
        visits[at].same_price = int(steps[at])


@kernel
def gather_visits(
    trades: Trades,
    starts: Signs,
    blocks: Floats,
    symbols: Ints,
    fills: Fills,
    bounds: Ints,
    owners: Codes,
) -> tuple[Visits, Ints, Codes]:
    """The visits, their bounds by account, and each fill's visit; -1 if it is in none."""
    visits, visit_of = np.empty(len(fills), VISIT), np.empty(len(fills), np.int32)
    visit_bounds, count = np.empty(len(bounds), np.int64), 0
    visit_bounds[0] = 0
    first, last, steps = np.empty(len(fills)), np.empty(len(fills)), np.empty(len(fills))
    for account in range(len(bounds) - 1):
        symbol, begin = symbols[account], count
        base, end = trades.bounds[symbol], trades.bounds[symbol + 1]
        for place in range(bounds[account], bounds[account + 1]):
            fill, visit_of[place] = fills[place], -1
            if owners[place] != FREE:
                continue
            row, at = fill.row, count - 1
            # Within one burst a member may be on both sides in turn.
            at -= at > begin and visits[at].burst == fill.burst and visits[at].side != fill.side
            if at < begin or visits[at].burst != fill.burst or visits[at].side != fill.side:
                at, count = count, count + 1
                new = visits[at]
                new.burst, new.side, new.first_row, new.day = fill.burst, fill.side, row, fill.day
                new.clock, new.price, new.first_size = fill.clock, fill.price, fill.volume
                new.first_seam, new.last_seam = NO_ROW, 0
                new.queued = (row > base) & (not starts[row])
                new.volume, new.fills, new.aggressive = 0.0, 0, True
            visit, visit_of[place] = visits[at], at
            if visit.fills and fill.role == GAVE and _is_seam(trades, visit.last_row, row):
                visit.first_seam, visit.last_seam = min(visit.first_seam, row), row
            visit.last_row, visit.last_price, visit.last_size = row, fill.price, fill.volume
            visit.fills += 1
            visit.volume += fill.volume
            visit.blocks = visit.volume / blocks[base // _STRIDE + symbol + (row - base) // _STRIDE]
            visit.overrun = row + 1 < end and not starts[row + 1]
            visit.aggressive &= fill.role == TOOK
        _note_same_prices(visits[begin:count], first, last, steps)
        visit_bounds[account + 1] = count
    return visits[:count], visit_bounds, visit_of


@kernel
def sides_of(visits: Visits, bounds: Ints, seeds: NDArray[np.uint64]) -> tuple[Signs, Signs]:
    """On the tape, and on the decoy. Each account has its symbol's seed."""
    sides, tossed = np.empty(len(visits), np.int8), np.empty(len(visits), np.int8)
    for account in range(len(bounds) - 1):
        for at in range(bounds[account], bounds[account + 1]):
            sides[at] = visits[at].side
            tossed[at] = sides[at] * (1 - 2 * is_tossed(seeds[account], visits[at].burst))
    return sides, tossed


@kernel
def hand_out_fills(
    fills: Fills, marked: Codes, visit_of: Codes, visit_owners: Codes, finds: Finds, first: int
) -> Codes:
    """Each fill's owner, where the finds that own visits are numbered from `first`."""
    owners = marked.copy()
    for at in range(len(fills)):
        owner = visit_owners[visit_of[at]] if visit_of[at] >= 0 else FREE
        if owner != FREE and finds[owner].from_row <= fills[at].row < finds[owner].end_row:
            owners[at] = first + owner
    return owners
