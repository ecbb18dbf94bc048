"""Every member of every symbol through the four searches, the most telling pattern first.

Each search takes its orders' visits away from those after it. So another client's resting
order inside a slow one is listed by itself, and neither hides the other.
"""

import math
from typing import NamedTuple

import numpy as np

from segmenter.core.arrays import Codes, Floats, Ints, Signs
from segmenter.core.jit import helper, kernel
from segmenter.core.orders.bursts import SECOND
from segmenter.core.orders.clockwork import find_clockwork
from segmenter.core.orders.flow import find_flows
from segmenter.core.orders.resting import find_resting
from segmenter.core.orders.visits import (
    BUY,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    ORDER,
    SELL,
    VISIT,
    Orders,
    Visits,
)

# The share of a symbol's trades that are blocks.
_BLOCKS = 0.08
# After so long with no trade the market was closed, and no trading time has passed.
_CLOSED = 1800 * SECOND


class _Tape(NamedTuple):
    """One symbol's trades, by tick."""

    burst: Codes
    size: Floats
    price: Floats
    aggressor: Signs
    guessed: Signs
    day: Codes
    clock: Floats
    block_size: Floats


@helper
def _trading_time(time: Ints) -> Floats:
    clock, passed = np.zeros(len(time)), 0
    for tick in range(1, len(time)):
        gap = time[tick] - time[tick - 1]
        passed += gap * (gap < _CLOSED)
        clock[tick] = passed / SECOND
    return clock


@helper
def _block_sizes(size: Floats) -> Floats:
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
def _fills_by_member(buyer: Codes, seller: Codes, place: Ints) -> tuple[Ints, Ints, Codes]:
    """The symbol's members, where each one's fills end, and the fills as 2 * tick + side.

    `place` is zero for every member, before and after. Its spare last entry is the undisclosed.
    """
    members = np.empty(min(len(place), 2 * len(buyer)) + 1, np.int64)
    count = 0
    for tick in range(len(buyer)):
        if buyer[tick] != seller[tick]:
            for member in (buyer[tick], seller[tick]):
                members[count] = member
                count += place[member] == 0
                place[member] += 1
    ends, total = np.empty(count, np.int64), 0
    for i in range(count):
        place[members[i]], total = total, total + place[members[i]]
        ends[i] = total
    fills = np.empty(total, np.uint32)
    for tick in range(len(buyer)):
        if buyer[tick] != seller[tick]:
            for member, side in ((buyer[tick], BUY), (seller[tick], SELL)):
                fills[place[member]] = 2 * tick + side
                place[member] += 1
    for i in range(count):
        place[members[i]] = 0
    return members[:count], ends, fills  # type: ignore[return-value]


@helper
def _gather(tape: _Tape, fills: Codes, visits: Visits) -> int:
    """Sum a member's fills into its visits, and count those."""
    count = 0
    for fill in fills:
        tick, side = np.uint64(fill >> 1), int(fill) & 1
        burst, price, at = tape.burst[tick], tape.price[tick], count - 1
        # Within one burst a member may be on both sides in turn.
        at -= at > 0 and visits[at].burst == burst and visits[at].side != side
        if at < 0 or visits[at].burst != burst or visits[at].side != side:
            at, count = count, count + 1
            new = visits[at]
            new.burst, new.side, new.first_tick, new.taken = burst, side, tick, False
            new.day, new.clock, new.price = tape.day[tick], tape.clock[tick], price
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
        sign = 1 - 2 * side
        visit.aggressive &= tape.aggressor[tick] == sign
        visit.passive |= tape.aggressor[tick] == -sign
        visit.known += tape.guessed[tick] != 0
        visit.took += tape.guessed[tick] == sign
    return count


@kernel
def detect_orders(
    bounds: Ints,
    burst: Codes,
    buyer: Codes,
    seller: Codes,
    size: Floats,
    price: Floats,
    aggressor: Signs,
    guessed: Signs,
    time: Ints,
    day: Codes,
    member_count: int,
    table: Floats,
) -> Orders:
    """The candidates, by symbol. Prices may be NaN, and times, days and aggressors 0.

    `guessed` is `aggressor` with any estimates filled in. It serves f_MO and finds nothing.
    """
    orders, count = np.empty(2 * len(size) // FEWEST_FILLS + 1, ORDER), 0
    place = np.zeros(member_count + 1, np.int64)
    for symbol in range(len(bounds) - 1):
        rows = slice(bounds[symbol], bounds[symbol + 1])
        clock = _trading_time(time[rows])
        tape = _Tape(
            burst[rows],
            size[rows],
            price[rows],
            aggressor[rows],
            guessed[rows],
            day[rows],
            clock,
            _block_sizes(size[rows]),
        )
        members, ends, fills = _fills_by_member(buyer[rows], seller[rows], place)
        for i in range(len(members)):
            own = fills[ends[i - 1] if i else 0 : ends[i]]
            if len(own) < FEWEST_FILLS or members[i] < 0:
                continue
            visits = np.empty(len(own), VISIT)
            visits = visits[: _gather(tape, own, visits)]
            if len(visits) < FEWEST_BURSTS:
                continue
            room, first = np.empty(len(visits) + 1, np.int64), count
            for side in range(2):
                count = find_clockwork(visits, side, room, orders, count)
            for side in range(2):
                count = find_resting(visits, side, room, orders, count)
            for blocks_only in (True, False):
                count = find_flows(visits, blocks_only, table, room, orders, count)
            for at in range(first, count):
                orders[at].symbol, orders[at].member = symbol, members[i]
    return orders[:count]
