"""From one symbol's trades to each member's fills, and from those to its visits."""

import math
from typing import NamedTuple

import numpy as np

from segmenter.core.arrays import Codes, Floats, Ints, Signs
from segmenter.core.jit import helper
from segmenter.core.orders.bursts import SECOND
from segmenter.core.orders.visits import BUY, FEWEST_FILLS, FILL, SELL, Fills, Visits

# The share of a symbol's trades that are blocks.
_BLOCKS = 0.08
# After so long with no trade the market was closed, and no trading time has passed.
_CLOSED = 1800 * SECOND


class Tape(NamedTuple):
    """One symbol's trades, by tick."""

    starts: Signs
    swapped: Signs
    buyer: Codes
    seller: Codes
    size: Floats
    price: Floats
    aggressor: Signs
    guessed: Signs
    time: Ints
    day: Codes
    block_size: Floats


@helper
def block_sizes(size: Floats) -> Floats:
    """For each 64 ticks, the size that _BLOCKS of the trades before it exceeded, roughly.

    It follows the last few thousand trades, so later ones never change it.
    """
    sizes, level = np.empty((len(size) >> 6) + 1), 0.0
    for first in size[:64]:
        level += math.log(first) / min(len(size), 64)
    level = 4 * math.exp(level)
    for tick in range(len(size)):
        if tick & 63 == 0:
            sizes[tick >> 6] = level
        level *= 1 + max(15 / (tick + 64), 0.005) * ((size[tick] > level) - _BLOCKS)
    return sizes


@helper
def count_fills(tape: Tape, place: Ints) -> tuple[Ints, Ints]:
    """The members with enough fills for an order, and how many each has.

    `place` is -1 for every member, before and after. Its spare last entry is the undisclosed.
    """
    members = np.empty(min(len(place), 2 * len(tape.buyer)) + 1, np.int64)
    count = 0
    for tick in range(len(tape.buyer)):
        if tape.buyer[tick] != tape.seller[tick]:
            for member in (tape.buyer[tick], tape.seller[tick]):
                members[count] = member
                count += place[member] < 0
                place[member] += 1
    fills, kept = np.empty(count, np.int64), 0
    for i in range(count):
        member = members[i]
        members[kept], fills[kept] = member, place[member] + 1
        place[member] = -1
        kept += (member >= 0) & (fills[kept] >= FEWEST_FILLS)
    return members[:kept], fills[:kept]


@helper
def sort_fills(tape: Tape, members: Ints, counts: Ints, place: Ints) -> Fills:
    """The fills of these members, one member after the other."""
    total = 0
    for i in range(len(members)):
        place[members[i]], total = total, total + counts[i]
    fills, burst, passed = np.empty(total, FILL), 0, 0
    for tick in range(len(tape.buyer)):
        gap = tape.time[tick] - tape.time[max(tick - 1, 0)]
        burst, passed = burst + int(tape.starts[tick]), passed + gap * (gap < _CLOSED)
        if tape.buyer[tick] != tape.seller[tick]:
            for member, side in ((tape.buyer[tick], BUY), (tape.seller[tick], SELL)):
                at = place[member]
                if at >= 0:
                    fills[at].passed, fills[at].burst = passed, burst
                    fills[at].leg, place[member] = 2 * tick + side, at + 1
    for member in members:
        place[member] = -1
    return fills


@helper
def gather(tape: Tape, fills: Fills, visits: Visits) -> int:
    """Sum a member's fills into its visits, and count those."""
    count = 0
    for i in range(len(fills)):
        fill = fills[i]
        tick, true_side = np.uint64(fill.leg >> 1), int(fill.leg) & 1
        side = true_side ^ int(tape.swapped[tick])
        burst, price, at = fill.burst, tape.price[tick], count - 1
        # Within one burst a member may be on both sides in turn.
        at -= at > 0 and visits[at].burst == burst and visits[at].side != side
        if at < 0 or visits[at].burst != burst or visits[at].side != side:
            at, count = count, count + 1
            new = visits[at]
            new.burst, new.side, new.first_tick, new.taken = burst, side, tick, False
            new.day, new.clock, new.price = tape.day[tick], fill.passed / SECOND, price
            new.moved = tape.price[tick - np.uint64(tick > 0)] != price
            new.volume = new.value = 0.0
            new.fills = new.known = new.took = 0
            new.aggressive, new.passive = True, False
        visit = visits[at]
        visit.last_tick, visit.last_price = tick, price
        visit.fills += 1
        visit.volume += tape.size[tick]
        visit.block = visit.volume > tape.block_size[tick >> np.uint64(6)]
        visit.value += tape.size[tick] * price
        # On a decoy, whoever took liquidity still takes it.
        sign = 1 - 2 * true_side
        visit.aggressive &= tape.aggressor[tick] == sign
        visit.passive |= tape.aggressor[tick] == -sign
        visit.known += tape.guessed[tick] != 0
        visit.took += tape.guessed[tick] == sign
    return count
