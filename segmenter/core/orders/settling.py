"""Making an order of some slices, and measuring it."""

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.parameters import (
    FEWEST_BURSTS,
    FEWEST_FILLS,
    LARGE_BLOCKS,
    LARGE_SLICES,
)
from segmenter.core.orders.records import CLOCKWORK, RESTING, SOLO, Book, Record


@helper
def _is_hollow(order: Record, blocks: float) -> bool:
    """Other clients can undo a small order inside a busy broker, so less is asked of it. A large
    one that moves no position is the broker's standing lean, or a trader who works both sides.
    """
    span = order.last_tick - order.first_tick + 1
    largeness = min(max(order.bursts / LARGE_SLICES, blocks * blocks / span / LARGE_BLOCKS), 1.0)
    return bool(largeness > 0.15 and order.net_volume < largeness**2 / 2 * order.volume)


@helper
def settle(book: Book, count: int, kind: int, score: float) -> bool:
    """List the first so many slices of `book.path` as an order, if they are enough for one."""
    if count < FEWEST_BURSTS:
        return False
    slices, path = book.slices, book.path[:count]
    first, last = slices[path[0]], slices[path[-1]]
    # The last record is never used, and so stays blank.
    book.orders[book.counts[0]] = book.orders[-1]
    order = book.orders[book.counts[0]]
    order.member, order.kind, order.side, order.score = book.account.member, kind, first.side, score
    order.first_tick, order.last_tick = first.tick, last.tick + last.fills - 1
    order.first_time, order.last_time = first.time, last.time + last.duration
    order.rank, order.slices = first.rank, count
    order.market_volume = last.market_volume - first.market_volume + last.volume
    burst, blocks = -1, 0.0
    for place in path:
        child = slices[place]
        order.n += child.fills
        order.bursts += child.burst != burst
        order.volume += child.volume
        order.value += child.value
        order.aggressive_fills += child.aggressive_fills
        order.known_fills += child.known_fills
        order.declared_fills += child.declared_fills
        burst, blocks = child.burst, blocks + child.blocks
    for place in range(path[0], path[-1] + 1):
        order.net_volume += slices[place].volume * slices[place].side * first.side
    if order.n < FEWEST_FILLS or order.bursts < FEWEST_BURSTS:
        return False
    # A market maker works no parent, though one of its orders may rest for long.
    if last.makes_market and kind != RESTING:
        return False
    if kind not in (CLOCKWORK, SOLO) and _is_hollow(order, blocks):
        return False
    for place in path:
        run, child = book.runs[book.counts[1]], slices[place]
        run.tick, run.fills, child.settled = child.tick, child.fills, True
        book.counts[1] += 1
    book.counts[0] += 1
    return True
