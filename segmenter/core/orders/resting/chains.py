"""Orders that rest in the book: a chain of passive slices, each linked to the one before.

An order may take liquidity as it arrives, and after that only gives it. While it lasts it is
first in the queue at its price, so whatever gets past it shows that it has ended. Slices at one
price are linked whatever their sides, so that a chain on one side is evidence.
"""

import math

import numpy as np

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.parameters import (
    AT_A_NEW_PRICE,
    AT_ONE_PRICE,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    LEAST_LINK,
    LEAST_SCORE,
    LONGEST_PAUSE,
    REACH,
    Link,
)
from segmenter.core.orders.records import (
    AGGRESSIVE,
    PASSIVE,
    RESTING,
    UNDISCLOSED,
    Book,
    Record,
    Records,
    add_track,
    drop_track,
    one_sidedness,
    side_index,
)
from segmenter.core.orders.settling import settle


@inlined
def may_link(before: Record, child: Record) -> bool:
    if before.price != child.price:
        is_passive = (
            (before.role == PASSIVE) & (child.role == PASSIVE) & (before.side == child.side)
        )
        return bool(is_passive and before.day == child.day and abs(before.price - child.price) > 0)
    if before.side == child.side:
        return bool(before.level[side_index(child.side)] == child.level[side_index(child.side)])
    is_level = before.level[0] == child.level[0] or before.level[1] == child.level[1]
    return bool(is_level and before.role != AGGRESSIVE)


@helper
def _roundness(volume: float) -> float:
    """1 for a size such as 5,000, and a half for one such as 15,000."""
    digits = volume / 10.0 ** math.floor(math.log10(volume))
    return 1.0 if digits % 1 < 1e-9 else 0.5 * (digits % 0.5 < 1e-9)


@inlined
def link_between(before: Record, child: Record, skipped: int) -> Link:
    index, is_held = side_index(child.side), before.price == child.price
    between = child.level_trades[index] - child.fills - before.level_trades[index] * is_held
    return Link(
        constant=1.0,
        idled=math.log1p(child.clock - before.clock),
        skipped=math.log1p(skipped),
        shared=1.0 * (between > 0),
        arrived=1.0 * (before.role == AGGRESSIVE),
        overrun=1.0 * before.overrun,
        queued=1.0 * child.queued,
        same_burst=1.0 * (child.burst == before.burst),
        doubled=1.0
        * (
            child.time - before.time <= before.duration
            and child.counterparty == before.counterparty != UNDISCLOSED
        ),
        chased=1.0 * (child.side * (child.price - before.price) > 0),
        was_round=_roundness(before.chain_volume),
        is_round=_roundness(before.chain_volume + child.volume),
        busy=math.log1p(np.float64(child.busy)),
    )


@helper
def _link_log_odds(before: Record, child: Record, skipped: int) -> float:
    weights = AT_ONE_PRICE if before.price == child.price else AT_A_NEW_PRICE
    link, total = link_between(before, child, skipped), 0.0
    for feature in range(len(link)):
        total += link[feature] * weights[feature]
    return total


@helper
def chain_track(account: Record, tracks: Records, start: int) -> int:
    """The track of the chain that starts at this place, or -1."""
    for at in range(account.tracks):
        if tracks[at].kind == RESTING and tracks[at].first == start:
            return at
    return -1


@helper
def _measure_chain(slices: Records, last: int) -> tuple[int, int, float]:
    """Its bursts, its fills, and the mean log odds of its links."""
    bursts = fills = links = 0
    odds = 0.0
    while True:
        child = slices[last]
        bursts += child.link == 0 or slices[last - child.link].burst != child.burst
        fills += child.fills
        if child.link == 0:
            return bursts, fills, odds / max(links, 1)
        odds, links, last = odds + child.link_odds, links + 1, last - child.link


@helper
def follow_resting(book: Book, place: int) -> None:
    """Link a slice to the likeliest end of a chain."""
    account, slices, child = book.account, book.slices, book.slices[place]
    child.is_chain_end, child.chain_volume = True, child.volume
    if child.role == AGGRESSIVE:
        return
    best, odds = -1, LEAST_LINK
    for earlier in range(place - 1, max(place - 1 - REACH, -1), -1):
        before = slices[earlier]
        if before.day != child.day:
            break
        if may_link(before, child) and before.is_chain_end and not before.settled:
            linked = _link_log_odds(before, child, place - earlier - 1)
            if linked > odds:
                best, odds = earlier, linked
    if best < 0:
        return
    start = best - slices[best].chain_start
    at = chain_track(account, book.tracks, start)
    if at < 0 and start < account.released - REACH:
        return
    slices[best].is_chain_end = False
    child.link, child.chain_start, child.link_odds = place - best, place - start, odds
    child.chain_volume += slices[best].chain_volume
    child.rests = child.role == PASSIVE and odds > 0 and child.price == slices[best].price
    if at < 0:
        bursts, fills, mean_odds = _measure_chain(slices, place)
        if bursts < FEWEST_BURSTS or fills < FEWEST_FILLS:
            return
        at = account.tracks
        add_track(account, book.tracks, RESTING, child.side, start)
        book.counts[2] += math.ceil(math.exp(mean_odds))
    book.tracks[at].last, book.tracks[at].deadline = place, child.clock + LONGEST_PAUSE


@helper
def _without_weak_ends(book: Book, count: int) -> int:
    """Take the doubtful links off both ends of the path, as long as an order is left."""
    slices, path, spare, start = book.slices, book.path, -FEWEST_FILLS, 0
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
def _share_evidence(book: Book, count: int) -> float:
    """How much more of the trading at its prices the path has than its member's share explains.

    At one price most passive fills are on one side, whoever makes them. So a chain on one side
    may be no more than a large broker's share of a long queue.
    """
    before = book.slices[book.path[0]]
    usual, fills, others = before.member_share, 1, 0
    index = side_index(before.side)
    for place in book.path[1:count]:
        child = book.slices[place]
        if child.level[index] == before.level[index]:
            others += max(child.level_trades[index] - child.fills - before.level_trades[index], 0)
        fills, before = fills + child.fills, child
    share = fills / (fills + others)
    if share <= usual:
        return 0.0
    evidence = fills * math.log(share / usual)
    return evidence + (others * math.log((1 - share) / (1 - usual)) if others else 0.0)


@helper
def end_resting(book: Book, at: int) -> None:
    slices, first, last = book.slices, book.tracks[at].first, book.tracks[at].last
    drop_track(book.account, book.tracks, at)
    slices[last].is_chain_end = False
    lean = 0
    for place in range(first, last + 1):
        lean += int(slices[place].side) * (place - slices[place].chain_start == first)
    count = tosses = opposite = 0
    doubt = 0.0
    for place in range(first, last + 1):
        child = slices[place]
        if place - child.chain_start != first:
            continue
        before = slices[place - child.link]
        # A link to a new price is made only on one side, so it shows nothing of the sides.
        is_toss = child.link == 0 or (child.burst != before.burst and child.price == before.price)
        if int(child.side) * lean <= 0:
            opposite += is_toss
        elif not (child.settled or child.holder):
            doubt += math.log1p(math.exp(-child.link_odds)) if child.link else 0.0
            book.path[count], count, tosses = place, count + 1, tosses + is_toss
    count = _without_weak_ends(book, count)
    if count < FEWEST_BURSTS:
        return
    score = one_sidedness(tosses, opposite) - doubt + _measure_chain(slices, last)[2]
    score = min(score, _share_evidence(book, count) - doubt)
    if score >= LEAST_SCORE and settle(book, count, RESTING, score):
        order = book.orders[book.counts[0] - 1]
        order.opposite_slices = opposite
        for link in range(1, count):
            order.held_slices += slices[book.path[link]].price == slices[book.path[link - 1]].price
