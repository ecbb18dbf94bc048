"""What each find's fills add up to, and which finds are a market maker's."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Ints, Signs
from segmenter.core.compiling.jit import helper, kernel
from segmenter.core.orders.records import (
    BUY,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    GAVE,
    Fills,
    record,
)

TOTAL = record(
    volume="f8",
    value="f8",
    # The member's buys less its sells, from the first fill to the last, negated for a sell.
    net_volume="f8",
    account="i4",
    first="i4",
    last="i4",
    fills="i4",
    bursts="i4",
    # So many of its fills have an aggressor, and in so many that is the member.
    known="i4",
    took="i4",
    # Where its rows start in the list of all orders' rows; -1 if it is no order.
    rows_from="i8",
)
Totals: TypeAlias = NDArray[Any]

# A market maker is passive in nearly all of so many fills before and after, on both sides.
_AROUND, _NEARLY_ALL, _LESSER_SIDE = 200, 0.97, 0.2
_FEWEST_AROUND = 100


@helper
def _makes_a_market(fills: Fills, begin: int, end: int, first: int, last: int) -> bool:
    """Later fills count only on the find's last day, so that a new day does not change this."""
    low, high = max(first - _AROUND, begin), last + 1
    while high < min(last + 1 + _AROUND, end) and fills[high].day == fills[last].day:
        high += 1
    active = buys = 0
    for at in range(low, high):
        active += fills[at].role != GAVE
        buys += fills[at].side == BUY
        if active > (1 - _NEARLY_ALL) * (high - low):
            return False
    return high - low >= _FEWEST_AROUND and min(buys, high - low - buys) >= _LESSER_SIDE * (
        high - low
    )


@kernel
def add_up(
    fills: Fills, bounds: Ints, owners: Codes, count: int, aggressor: Signs
) -> tuple[Totals, Codes]:
    """The totals of `count` finds, and the rows of those that are orders, one after the other."""
    totals, position_before = np.empty(count, TOTAL), np.empty(count)
    for find in range(count):
        total = totals[find]
        total.volume = total.value = 0.0
        total.fills = total.bursts = total.known = total.took = 0
    for account in range(len(bounds) - 1):
        position = 0.0
        for at in range(bounds[account], bounds[account + 1]):
            fill, find = fills[at], owners[at]
            if find >= 0:
                total = totals[find]
                if not total.fills:
                    total.account, total.first, position_before[find] = account, at, position
                total.bursts += not total.fills or fill.burst != fills[total.last].burst
                total.last, total.fills = at, total.fills + 1
                total.volume += fill.volume
                total.value += fill.volume * fill.price
                total.net_volume = fill.side * (position - position_before[find]) + fill.volume
                total.known += aggressor[fill.row] != 0
                total.took += aggressor[fill.row] == fill.side
            position += fill.side * fill.volume
    filled, length = np.empty(count, np.int64), 0
    for find in range(count):
        total = totals[find]
        is_order = total.fills >= FEWEST_FILLS and total.bursts >= FEWEST_BURSTS
        if is_order:
            begin, end = bounds[total.account], bounds[total.account + 1]
            is_order = not _makes_a_market(fills, begin, end, total.first, total.last)
        total.rows_from = filled[find] = length if is_order else -1
        length += total.fills * is_order
    rows = np.empty(length, np.int32)
    for at in range(len(fills)):
        if owners[at] >= 0 and filled[owners[at]] >= 0:
            rows[filled[owners[at]]] = fills[at].row
            filled[owners[at]] += 1
    return totals, rows
