"""From chains to whole parents: the chains that belong together, and the fills off the beat."""

import numpy as np

from segmenter.core.arrays import Codes, Ints
from segmenter.core.compiling.jit import helper, kernel
from segmenter.core.orders.records import FREE, GAVE, TOOK, Fills, Finds, Trades

# Chains of one step are one order if they share so much of their time.
_TOGETHER = 0.8
# Chains are found in order of time, so one's twin is among the last few.
_RECENT = 64
# A chain with this share of its member's fills on its side, while it ran, takes the rest too.
_MOST = 0.75


@helper
def join(finds: Finds, kept: int, joined: int) -> None:
    finds[kept].score += finds[joined].score
    finds[kept].beats += finds[joined].beats
    finds[kept].beats_due += finds[joined].beats_due


@helper
def _are_twins(fills: Fills, finds: Finds, first: Ints, last: Ints, one: int, other: int) -> bool:
    """An order whose steps alternate, as 9 and 20 seconds do, is two chains of 29."""
    step = finds[one].step
    if finds[one].side != finds[other].side or abs(finds[other].step - step) > 0.01 * step:
        return False
    starts = fills[first[one]].clock, fills[first[other]].clock
    ends = fills[last[one]].clock, fills[last[other]].clock
    shared = min(ends[0], ends[1]) - max(starts[0], starts[1]) + step
    return bool(shared >= _TOGETHER * (max(ends[0], ends[1]) - min(starts[0], starts[1])))


@helper
def _take_remainder(trades: Trades, fills: Fills, owners: Codes, beat: int, step: float) -> None:
    """What a slice could not fill at once rests at its price, first in the queue.

    So the passive fills there are its own until someone else has one, or the price is passed.
    """
    side, price, at = fills[beat].side, fills[beat].price, beat + 1
    row = fills[beat].row + 1
    while at < len(fills) and fills[at].clock - fills[beat].clock < step:
        if owners[at] == owners[beat]:
            return
        is_own = fills[at].row == row
        is_reached = trades.aggressor[row] == -side and side * (trades.price[row] - price) <= 0
        if is_reached and trades.buyer[row] != trades.seller[row]:
            rested = is_own and fills[at].role == GAVE and fills[at].price == price
            if not rested or owners[at] != FREE:
                return
            owners[at] = owners[beat]
        at, row = at + is_own, row + 1


@helper
def _take_the_rest(fills: Fills, owners: Codes, first: int, last: int) -> None:
    own = others = 0
    for at in range(first, last + 1):
        own += owners[at] == owners[first]
        others += owners[at] != owners[first] and fills[at].side == fills[first].side
    if own >= _MOST * (own + others):
        for at in range(first, last + 1):
            if owners[at] == FREE and fills[at].side == fills[first].side:
                owners[at] = owners[first]


@kernel
def make_whole(
    trades: Trades, fills: Fills, bounds: Ints, chained: Codes, chains: Finds
) -> tuple[Codes, Finds]:
    """The owners and finds again. A chain that has joined another is left with no fill."""
    owners, finds = chained.copy(), chains.copy()
    first, last = np.empty(len(finds), np.int64), np.empty(len(finds), np.int64)
    parent = np.empty(len(finds), np.int64)
    for find in range(len(finds)):
        first[find], parent[find] = -1, find
    begin = 0
    for account in range(len(bounds) - 1):
        end = begin
        for at in range(bounds[account], bounds[account + 1]):
            find = owners[at]
            if find >= 0:
                first[find], last[find] = (at if first[find] < 0 else first[find]), at
                end = max(end, find + 1)
        if end == begin:
            continue
        for find in range(begin, end):
            for earlier in range(max(begin, find - _RECENT), find):
                if parent[earlier] == earlier and _are_twins(
                    fills, chains, first, last, earlier, find
                ):
                    parent[find] = earlier
                    due = finds[earlier].beats_due
                    join(finds, earlier, find)
                    finds[earlier].step *= due / finds[earlier].beats_due
                    first[earlier] = min(first[earlier], first[find])
                    last[earlier] = max(last[earlier], last[find])
                    break
        own = fills[: bounds[account + 1]]
        for at in range(bounds[account], bounds[account + 1]):
            if chained[at] >= 0:
                owners[at] = parent[chained[at]]
        for at in range(bounds[account], bounds[account + 1]):
            if chained[at] >= 0 and fills[at].role == TOOK:
                _take_remainder(trades, own, owners, at, chains[chained[at]].step)
        for find in range(begin, end):
            if parent[find] == find:
                _take_the_rest(fills, owners, first[find], last[find])
        begin = end
    return owners, finds
