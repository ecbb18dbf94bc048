"""Orders that rest in the book: visit after visit on one side, at one price, within one day.

An order may take liquidity as it arrives, and after that only gives it. While it lasts it is
first in the queue at its price, so whatever gets past it shows that it has ended.
"""

import math

import numpy as np

from segmenter.core.arrays import Codes, Floats, Ints, Signs
from segmenter.core.compiling.jit import helper, inlined, kernel
from segmenter.core.orders.hollow import is_hollow
from segmenter.core.orders.records import (
    FEWEST_BURSTS,
    FEWEST_FILLS,
    FIND,
    FREE,
    RESTING,
    SAME_PRICE_REACH,
    Finds,
    Trades,
    Visits,
    one_sidedness,
    write_find,
)
from segmenter.core.orders.weights import Link, RestingWeights

# Of the market's trades between two visits, so many are looked at.
_LOOKED_AT = 128


@inlined
def visit_before(visits: Visits, sides: Signs, begin: int, at: int) -> int:
    """The member's last visit at this one's price, if this one could continue it; or -1."""
    visit = visits[at]
    before, earliest = at - np.int64(visit.same_price), max(at - SAME_PRICE_REACH, begin)
    # What took liquidity on the other side is another client's.
    while (before >= earliest) & (sides[before] != sides[at]) & visits[before].aggressive:
        before -= 1
        while before >= earliest and visits[before].last_price != visit.price:
            before -= 1
    # A member that buys and sells at one price has no one order there.
    is_one = (sides[before] == sides[at]) & (visits[before].day == visit.day)
    goes_on = is_one & (earliest <= before) & (before < at) & (not visit.aggressive)
    return int(before | (np.int64(goes_on) - 1))


@inlined
def link_between(trades: Trades, visits: Visits, before: int, at: int) -> Link:
    last, visit = visits[before], visits[at]
    passed = shared = False
    for row in range(last.last_row + 1, min(visit.first_row, last.last_row + _LOOKED_AT)):
        passed |= visit.side * (trades.price[row] - visit.price) < 0
        shared |= (trades.price[row] == visit.price) & (trades.aggressor[row] != visit.side)
    return Link(
        held=1.0,
        waited=math.log(max(visit.first_row - last.last_row, 1)),
        idled=math.log1p(visit.clock - last.clock),
        passed=1.0 * passed,
        shared=1.0 * shared,
        same_size=1.0 * (visit.first_size == last.last_size),
        arrived=1.0 * last.aggressive,
        overrun=1.0 * last.overrun,
        queued=1.0 * visit.queued,
        doubled_before=1.0 * (last.last_seam > 0),
        doubled=1.0 * (visit.last_seam > 0),
    )


@helper
def _firmness(link: Link, weights: Link) -> float:
    """The log odds that both visits are of one order."""
    total = 0.0
    for feature in range(len(link)):
        total += link[feature] * weights[feature]
    return total


@helper
def _without_weak_ends(visits: Visits, run: Codes, links: Floats, least: float) -> tuple[int, int]:
    """A range of the run's places. It goes back in time, and links[i] joins places i and i + 1."""
    start, end, spare = 0, len(run), -FEWEST_FILLS
    for at in run:
        spare += visits[at].fills
    while end - start > FEWEST_BURSTS and links[start] <= least:
        if visits[run[start]].fills > spare:
            break
        start, spare = start + 1, spare - visits[run[start]].fills
    while end - start > FEWEST_BURSTS and links[end - 2] <= least:
        if visits[run[end - 1]].fills > spare:
            break
        end, spare = end - 1, spare - visits[run[end - 1]].fills
    return start, end


@helper
def _describe(
    visits: Visits,
    sides: Signs,
    run: Codes,
    links: Floats,
    weights: RestingWeights,
    finds: Finds,
    number: int,
) -> bool:
    """Write the find for a run, and tell whether it is an order."""
    first, last = run[-1], run[0]
    fills, volume, blocks, firmness = 0, 0.0, 0.0, 0.0
    for at in run:
        fills, volume = fills + visits[at].fills, volume + visits[at].volume
        blocks += visits[at].blocks
    if len(run) < FEWEST_BURSTS or fills < FEWEST_FILLS:
        return False
    for place in range(len(run) - 1):
        firmness += links[place] / (len(run) - 1)
    score = one_sidedness(len(run), 0) + weights.firm * firmness + weights.filled * math.log(fills)
    write_find(finds, number, RESTING, sides[last], score)
    finds[number].first_visit, finds[number].last_visit = first, last
    if fills - visits[first].fills - visits[last].fills + 2 >= FEWEST_FILLS:
        finds[number].from_row = visits[first].last_seam
        finds[number].end_row = visits[last].first_seam
    if score < weights.least_score:
        return False
    return not is_hollow(visits, sides, first, last, len(run), volume, blocks)


@kernel
def find_resting(
    trades: Trades, visits: Visits, bounds: Ints, sides: Signs, weights: RestingWeights
) -> tuple[Codes, Finds]:
    """Each visit's owner, and the finds."""
    owners, earlier = np.empty(len(visits), np.int32), np.empty(len(visits), np.int32)
    # How many visits at its price lead up to each one; 0 once it has been looked at.
    depth = np.empty(len(visits), np.int32)
    run, links = np.empty(len(visits), np.int32), np.empty(len(visits))
    finds, count = np.empty(len(visits) // FEWEST_BURSTS + 1, FIND), 0
    for account in range(len(bounds) - 1):
        for at in range(bounds[account], bounds[account + 1]):
            before = visit_before(visits, sides, bounds[account], at)
            owners[at], earlier[at] = FREE, before
            depth[at] = 1 + (before >= 0) * depth[max(before, 0)]
    for last in range(len(visits) - 1, -1, -1):
        if depth[last] < FEWEST_BURSTS:
            continue
        at, length, fills = last, 0, 0
        while True:
            run[length], depth[at], before = at, 0, earlier[at]
            length, fills = length + 1, fills + visits[at].fills
            if before < 0 or not depth[before]:
                break
            link = link_between(trades, visits, before, at)
            links[length - 1] = _firmness(link, weights.link)
            is_short = length < FEWEST_BURSTS or fills < FEWEST_FILLS
            least = weights.least_while_short if is_short else weights.least_firmness
            if link.passed or links[length - 1] <= least:
                break
            at = before
        start, end = _without_weak_ends(visits, run[:length], links, weights.least_at_ends)
        if _describe(visits, sides, run[start:end], links[start:], weights, finds, count):
            for place in range(start, end):
                owners[run[place]] = count
            count += 1
    return owners, finds[:count]
