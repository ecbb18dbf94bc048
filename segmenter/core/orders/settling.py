"""Settling an order: checking that a set of slices qualifies as one, and writing its record."""

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import (
    FEWEST_BURSTS,
    FEWEST_FILLS,
    FLOW,
    RESTING,
)
from segmenter.core.orders.records import Record, Workspace
from segmenter.core.orders.traits import note_traits


@helper
def _is_hollow(parameters: Record, order: Record, blocks: float) -> bool:
    """Whether a large candidate order moves its member's net position too little to be listed.

    Such a candidate is only a broker's persistent bias, or a trader who works both sides. The
    required move is lower for a small order, since a busy broker's other clients can offset it.
    """
    span = order.last_tick - order.first_tick + 1
    by_blocks = blocks * blocks / span / parameters.large_blocks
    largeness = min(max(order.bursts / parameters.large_bursts, by_blocks), 1.0)
    return bool(largeness > 0.15 and order.net_volume < largeness**2 / 2 * order.volume)


@helper
def settle(work: Workspace, count: int, kind: int, score: float) -> bool:
    """List the first `count` slices of `work.path` as an order, if they are enough for one."""
    if count < FEWEST_BURSTS:
        return False
    slices, path, tally = work.slices, work.path[:count], work.tally
    first, last = slices[path[0]], slices[path[-1]]
    # Clear the new record by copying the array's last one, which is never used and stays zero.
    work.orders[tally.orders] = work.orders[-1]
    order = work.orders[tally.orders]
    order.member, order.kind, order.side, order.score = work.account.member, kind, first.side, score
    order.first_tick, order.last_tick = first.tick, last.tick + last.fills - 1
    order.first_time, order.last_time = first.time, last.time + last.duration
    order.rank, order.sweep, order.slices = first.rank, first.sweep, count
    order.settled_at = slices[work.account.shown - 1].clock
    order.market_volume = last.market_volume - first.market_volume + last.volume
    burst, blocks = -1, 0.0
    for place in path:
        slice = slices[place]
        order.n += slice.fills
        order.bursts += slice.burst != burst
        order.volume += slice.volume
        order.value += slice.value
        order.aggressive_fills += slice.aggressive_fills
        order.known_fills += slice.known_fills
        order.declared_fills += slice.declared_fills
        burst, blocks = slice.burst, blocks + slice.blocks
    for place in range(path[0], path[-1] + 1):
        order.net_volume += slices[place].volume * slices[place].side * first.side
    if order.n < FEWEST_FILLS or order.bursts < FEWEST_BURSTS:
        return False
    # A market maker is assumed to work no parent orders, though it may have long resting orders.
    if last.makes_market and kind != RESTING:
        return False
    if kind in (RESTING, FLOW) and _is_hollow(work.parameters, order, blocks):
        return False
    if kind != FLOW:
        note_traits(work, count, order)
    for place in path:
        run, slice = work.runs[tally.runs], slices[place]
        run.tick, run.fills, slice.settled = slice.tick, slice.fills, True
        run.volume, run.value = slice.volume, slice.value
        tally.runs += 1
    tally.orders += 1
    return True


@helper
def last_settled(work: Workspace) -> Record:
    """The order that `settle` has just listed, for its model to add the evidence."""
    return work.orders[work.tally.orders - 1]
