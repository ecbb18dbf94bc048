"""Orders that show only as a stretch in which one side comes faster than is usual for the member.

Blocks are searched by themselves too, as a few of them are lost among many small visits.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Ints, Signs
from segmenter.core.compiling.jit import helper, kernel
from segmenter.core.orders.flow.rates import RATES, Evidence
from segmenter.core.orders.flow.stretches import STEP, best_stretches, long_before, start_of_run
from segmenter.core.orders.hollow import is_hollow
from segmenter.core.orders.records import (
    BUY,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    FIND,
    FLOW,
    FREE,
    SELL,
    Finds,
    Visits,
    one_sidedness,
    record,
    write_find,
)
from segmenter.core.orders.weights import FlowWeights

# `first` and `last` are visits.
STRETCH = record(score="f8", expires="i8", first="i4", last="i4", blocks_only="?")
Stretches: TypeAlias = NDArray[Any]

# In nats. Nothing weaker has a q worth listing, and it would take visits from what has.
_LEAST_SCORE = 3.0


@helper
def _lean_of_small(visits: Visits, sides: Signs, taken: Codes, first: int, last: int) -> float:
    own = small = 0
    for at in range(first, last + 1):
        counts = (visits[at].blocks <= 1) & (taken[at] == FREE)
        small += counts
        own += counts & (sides[at] == sides[first])
    return one_sidedness(own, small - own)


@kernel
def find_stretches(
    visits: Visits,
    bounds: Ints,
    sides: Signs,
    taken: Codes,
    evidence: Evidence,
    weights: FlowWeights,
) -> Stretches:
    """Among the visits that no resting order has `taken`. One of blocks may overlap another."""
    stretches, count = np.empty(2 * len(visits) // FEWEST_BURSTS, STRETCH), 0
    room = 0
    for account in range(len(bounds) - 1):
        room = max(room, bounds[account + 1] - bounds[account])
    searched, steps = np.empty(room + 1, np.int32), np.empty(room + 1, STEP)
    running, starts = np.empty(RATES, np.float32), np.empty(RATES, np.int32)
    for account in range(len(bounds) - 1):
        for blocks_only in (True, False):
            length = 0
            for at in range(bounds[account], bounds[account + 1]):
                searched[length] = at
                length += ((visits[at].blocks > 1) | (not blocks_only)) & (taken[at] == FREE)
            among = searched[:length]
            for side in (BUY, SELL):
                end = best_stretches(
                    visits, sides, among, side, evidence, weights, steps, running, starts
                )
                while end >= 0:
                    start = start_of_run(steps, end)
                    own, between = end + 1 - start, steps[end].place + 1 - steps[start].place
                    first, last = among[steps[start].place], among[steps[end].place]
                    direction = one_sidedness(own, between - own)
                    gained = steps[end].banked - steps[start].banked + weights.entry
                    score = direction + weights.rate * gained
                    score += blocks_only * weights.blocks_head_start
                    is_kept = direction > 0 and score >= _LEAST_SCORE
                    # Where the small visits lean the same way, the blocks are part of their order.
                    if is_kept and blocks_only:
                        is_kept = _lean_of_small(visits, sides, taken, first, last) <= direction
                    new = stretches[count]
                    new.score, new.expires, new.blocks_only = score, steps[end].expires, blocks_only
                    new.first, new.last = first, last
                    count += is_kept
                    end = long_before(steps, start)
    return stretches[:count]


@kernel
def take_flows(
    visits: Visits, sides: Signs, taken: Codes, stretches: Stretches, first_number: int
) -> tuple[Codes, Finds]:
    """Let each stretch in turn take its free visits. Returns all owners, and the new finds."""
    owners, finds, count = taken.copy(), np.empty(len(stretches), FIND), 0
    for i in range(len(stretches)):
        stretch = stretches[i]
        side = sides[stretch.first]
        first = last = -1
        wanted = free = fills = 0
        volume = blocks = 0.0
        for at in range(stretch.first, stretch.last + 1):
            is_wanted = (sides[at] == side) & ((visits[at].blocks > 1) | (not stretch.blocks_only))
            wanted += is_wanted & (taken[at] == FREE)
            if is_wanted & (owners[at] == FREE):
                first, last, free = (first if free else at), at, free + 1
                fills, volume = fills + visits[at].fills, volume + visits[at].volume
                blocks += visits[at].blocks
        if free < max(FEWEST_BURSTS, wanted / 2) or fills < FEWEST_FILLS:
            continue
        if is_hollow(visits, sides, first, last, free, volume, blocks):
            continue
        for at in range(first, last + 1):
            is_wanted = (sides[at] == side) & ((visits[at].blocks > 1) | (not stretch.blocks_only))
            if is_wanted & (owners[at] == FREE):
                owners[at] = first_number + count
        write_find(finds, count, FLOW, side, stretch.score)
        find = finds[count]
        find.expires, find.first_visit, find.last_visit = stretch.expires, first, last
        count += 1
    return owners, finds[:count]
