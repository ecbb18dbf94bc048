"""Following chains of linked slices, and listing them as resting orders.

A link says that two slices are probably fills of one resting order. Slices at one price are linked
whatever their sides, so that a chain that turns out one-sided is evidence of an order.
"""

import math

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import (
    AGGRESSIVE,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    PASSIVE,
    RESTING,
)
from segmenter.core.orders.evidence import binomial_evidence, one_sidedness
from segmenter.core.orders.records import Records, Workspace, record, side_index
from segmenter.core.orders.resting.links import link_log_odds, may_link, most_log_odds, roundness
from segmenter.core.orders.settling import last_settled, settle

# The track of a chain that is long enough for an order: the indices of its first and last slices,
# and the trading time at which it ends unless another slice joins it.
CHAIN = record(first="i4", last="i4", deadline="f8")


@helper
def find_chain(work: Workspace, first: int) -> int:
    """The index in `work.chains` of the chain that starts at the slice `first`, or -1."""
    for at in range(work.account.chains):
        if work.chains[at].first == first:
            return at
    return -1


@helper
def _measure_chain(slices: Records, last: int) -> tuple[int, int, float]:
    """The bursts, fills and mean link log odds of the chain that ends at the slice `last`."""
    bursts = fills = links = 0
    odds = 0.0
    while True:
        slice = slices[last]
        bursts += slice.link == 0 or slices[last - slice.link].burst != slice.burst
        fills += slice.fills
        if slice.link == 0:
            return bursts, fills, odds / max(links, 1)
        odds, links, last = odds + slice.link_odds, links + 1, last - slice.link


@inlined
def follow_chains(work: Workspace, place: int) -> None:
    """Append a new slice to the chain that it most likely continues, if any is likely enough."""
    parameters, account, slices = work.parameters, work.account, work.slices
    slice = slices[place]
    slice.is_chain_end, slice.chain_volume = not slice.in_auction, slice.volume
    slice.chain_roundness = roundness(slice.volume)
    if slice.role == AGGRESSIVE or slice.in_auction:
        return
    best, odds = -1, parameters.least_link
    for earlier in range(place - 1, max(place - 1 - parameters.reach, -1), -1):
        before = slices[earlier]
        if before.day != slice.day:
            break
        if may_link(before, slice) and before.is_chain_end and not before.settled:
            skipped = place - earlier - 1
            if most_log_odds(before, slice, skipped) > odds:
                linked = link_log_odds(before, slice, skipped)
                if linked > odds:
                    best, odds = earlier, linked
    if best < 0:
        return
    start = best - slices[best].chain_start
    at = find_chain(work, start)
    if at < 0 and start < account.released - parameters.reach:
        return
    slices[best].is_chain_end = False
    slice.link, slice.chain_start, slice.link_odds = place - best, place - start, odds
    slice.chain_volume += slices[best].chain_volume
    slice.chain_roundness = roundness(slice.chain_volume)
    slice.rests = slice.role == PASSIVE and odds > 0 and slice.price == slices[best].price
    if at < 0:
        bursts, fills, mean_odds = _measure_chain(slices, place)
        if bursts < FEWEST_BURSTS or fills < FEWEST_FILLS:
            return
        at = account.chains
        account.chains += 1
        work.chains[at].first = start
        # Count the chain as opportunities for a false order, on the day when it became known.
        work.chain_tries[slice.day - 1 + slice.ends_day] += math.ceil(math.exp(mean_odds))
    work.chains[at].last = place
    work.chains[at].deadline = slice.clock + parameters.longest_pause


@helper
def chain_deadline(work: Workspace, at: int) -> float:
    """The trading time at which a chain ends.

    A chain that is too many slices back to be extended ends after a quarter of `longest_pause`. It
    ends no sooner because a schedule may still take its slices as the remainders of its own.
    """
    chain = work.chains[at]
    is_out_of_reach = work.account.shown - chain.last > work.parameters.reach
    return float(chain.deadline - is_out_of_reach * 0.75 * work.parameters.longest_pause)


@helper
def _without_weak_ends(work: Workspace, count: int) -> int:
    """Trim links with negative log odds from both ends of `work.path`, and return its new length.

    Trimming stops before the path has too few slices or fills for an order.
    """
    slices, path, spare, start = work.slices, work.path, -FEWEST_FILLS, 0
    for place in path[:count]:
        spare += slices[place].fills
    while count - start > FEWEST_BURSTS:
        first, last = slices[path[start]], slices[path[count - 1]]
        if last.link_odds < 0 and last.fills <= spare:
            count, spare = count - 1, spare - last.fills
        elif slices[path[start + 1]].link_odds < 0 and first.fills <= spare:
            start, spare = start + 1, spare - first.fills
        else:
            break
    for at in range(start, count):
        path[at - start] = path[at]
    return count - start


@helper
def _share_evidence(work: Workspace, count: int) -> float:
    """The evidence that the path has more of the trades at its prices than its member usually has.

    At one price most passive fills are on one side, whoever makes them. So a one-sided chain may be
    no more than a large broker's share of a long queue.
    """
    first = before = work.slices[work.path[0]]
    fills, others, index = 1, 0, side_index(first.side)
    for place in work.path[1:count]:
        slice = work.slices[place]
        if slice.level[index] == before.level[index]:
            others += max(slice.level_trades[index] - slice.fills - before.level_trades[index], 0)
        fills, before = fills + slice.fills, slice
    return binomial_evidence(fills, others, float(first.member_share))


@helper
def end_chain(work: Workspace, at: int) -> None:
    """Remove a chain's track, and list the slices on its majority side if they make an order."""
    slices, first, last = work.slices, work.chains[at].first, work.chains[at].last
    work.account.chains -= 1
    work.chains[at] = work.chains[work.account.chains]
    slices[last].is_chain_end = False
    lean = 0
    for place in range(first, last + 1):
        lean += int(slices[place].side) * (place - slices[place].chain_start == first)
    count = tosses = opposite = 0
    doubt = 0.0
    for place in range(first, last + 1):
        slice = slices[place]
        if place - slice.chain_start != first:
            continue
        before = slices[place - slice.link]
        # Only links at one price count as coin tosses for the side. A link to a new price requires
        # the same side, so it is no evidence of one-sidedness.
        is_toss = slice.link == 0 or (slice.burst != before.burst and slice.price == before.price)
        if int(slice.side) * lean <= 0:
            opposite += is_toss
        elif not (slice.settled or slice.holder):
            doubt += math.log1p(math.exp(-slice.link_odds)) if slice.link else 0.0
            work.path[count], count, tosses = place, count + 1, tosses + is_toss
    count = _without_weak_ends(work, count)
    if count < FEWEST_BURSTS:
        return
    score = one_sidedness(tosses, opposite) - doubt + _measure_chain(slices, last)[2]
    score = min(score, _share_evidence(work, count) - doubt)
    if score >= work.parameters.least_score and settle(work, count, RESTING, score):
        order = last_settled(work)
        order.opposite_slices = opposite
        for link in range(1, count):
            order.held_slices += slices[work.path[link]].price == slices[work.path[link - 1]].price
