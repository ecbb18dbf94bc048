"""Every member of every symbol through the four searches, the most telling pattern first.

Each search takes its orders' visits away from those after it. So another client's resting
order inside a slow one is listed by itself, and neither hides the other.
"""

import numpy as np

from segmenter.core.arrays import Codes, Floats, Ints, Signs
from segmenter.core.jit import helper, kernel
from segmenter.core.orders.clockwork import find_clockwork
from segmenter.core.orders.flow import find_flows
from segmenter.core.orders.gathering import Tape, block_sizes, count_fills, gather, sort_fills
from segmenter.core.orders.resting import find_resting
from segmenter.core.orders.visits import FEWEST_BURSTS, FEWEST_FILLS, ORDER, VISIT, Fills, Orders


@helper
def _search_member(tape: Tape, fills: Fills, table: Floats, orders: Orders, count: int) -> int:
    visits = np.empty(len(fills), VISIT)
    visits = visits[: gather(tape, fills, visits)]
    if len(visits) < FEWEST_BURSTS:
        return count
    room = np.empty(len(visits) + 1, np.int64)
    for side in range(2):
        count = find_clockwork(visits, side, room, orders, count)
    for side in range(2):
        count = find_resting(visits, side, room, orders, count)
    for blocks_only in (True, False):
        count = find_flows(visits, blocks_only, table, room, orders, count)
    return count


@kernel
def detect_orders(
    bounds: Ints,
    starts: Signs,
    swapped: Signs,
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
    fills_at_once: int,
) -> Orders:
    """The candidates, by symbol. Prices may be NaN, and times, days and aggressors 0.

    `guessed` is `aggressor` with any estimates filled in. It serves f_MO and finds nothing.
    A large symbol's members are taken a few at a time, with about `fills_at_once` fills.
    """
    orders, count = np.empty(2 * len(size) // FEWEST_FILLS + 1, ORDER), int(np.int64(0))
    place = np.full(member_count + 1, -1)
    for symbol in range(len(bounds) - 1):
        rows = slice(bounds[symbol], bounds[symbol + 1])
        tape = Tape(
            starts[rows],
            swapped[rows],
            buyer[rows],
            seller[rows],
            size[rows],
            price[rows],
            aggressor[rows],
            guessed[rows],
            time[rows],
            day[rows],
            block_sizes(size[rows]),
        )
        members, counts = count_fills(tape, place)
        last = 0
        while last < len(members):
            first, total = last, 0
            while last < len(members) and total < fills_at_once:
                last, total = last + 1, total + counts[last]
            fills = sort_fills(tape, members[first:last], counts[first:last], place)
            for i in range(first, last):
                before = count
                count = _search_member(tape, fills[: counts[i]], table, orders, count)
                fills = fills[counts[i] :]
                for at in range(before, count):
                    orders[at].symbol, orders[at].member = symbol, members[i]
    return orders[:count]
