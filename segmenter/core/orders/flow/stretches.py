"""Orders that show only as a stretch in which one side comes faster than is usual for the member.

Without an order, a member's slices on one side come in clusters: the chance of one falls with
the wait since the last. An order adds slices at a rate of its own. Viterbi's search keeps, for
each rate, the best stretch that is still running. Blocks have lanes of their own, as a few of them
are lost among many small slices.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.parameters import (
    AGAINST,
    BACKGROUND,
    BLOCK_SHARE,
    CLUSTERING,
    ENTRY_COST,
    FEWEST_BURSTS,
    FLOW_SCALE,
    LEAST_GAIN,
    LEAST_SCORE,
    LONGEST_BREAK,
    LONGEST_PAUSE,
    MEMORY,
    QUIET_START,
    RATE_WEIGHT,
    REACH,
)
from segmenter.core.orders.records import (
    FLOW,
    RATES,
    SOLO,
    Book,
    Record,
    add_track,
    drop_track,
    one_sidedness,
    side_index,
)
from segmenter.core.orders.settling import settle

LANES = 4
_WAIT_CLASSES = 128


class RateEvidence(NamedTuple):
    # By the class of the member's usual wait, the class of the slice's wait, and the rate.
    along: NDArray[np.float32]
    # For a slice on the other side, whose wait does not count.
    against: NDArray[np.float32]


@inlined
def _wait_class(bursts: float) -> int:
    """Quarter octaves: a float's exponent and next two bits, read far faster than a logarithm."""
    bits = np.float32(min(max(bursts, 1.0), 2.0**31)).view(np.int32)
    return int(bits >> 21) - 4 * 127


@functools.cache
def rate_evidence() -> RateEvidence:
    """The rates, in slices a burst, go from half the member's own up to every second burst."""
    octave, quarter = np.divmod(np.arange(_WAIT_CLASSES), 4)
    waits = np.floor(2.0**octave * (1 + (quarter + 0.5) / 4))
    usual, wait = 1 / waits[:, None, None], waits[:, None]
    rate = np.geomspace(np.minimum(usual[:, :, 0] / 2, 0.05), 0.5, RATES, axis=2)
    # An order's waits are Lomax of shape 4, which forgives a pause.
    timing = np.log1p(rate / (BACKGROUND * usual + CLUSTERING / wait))
    timing -= 4 * np.log1p(rate * wait / 4)
    share = rate / (rate + 2 * usual)
    along, against = (timing + np.log1p(share)) / 2, AGAINST * np.log1p(-0.9 * share[:, 0])
    return RateEvidence(
        *(np.ascontiguousarray(weights, np.float32) for weights in (along, against))
    )


@inlined
def _lane_index(side: int, blocks_only: bool) -> int:
    return 2 * int(blocks_only) + side_index(side)


@inlined
def is_stale(lane: Record, today: int) -> bool:
    """No stretch runs on over a whole trading day without a slice."""
    return bool(today - lane.day > 1)


@helper
def _keep_stretch(book: Book, lane: Record, rate: int, place: int, blocks_only: bool) -> None:
    """Make a rate's stretch a track, in place of those that it covers."""
    account, tracks, child = book.account, book.tracks, book.slices[place]
    first, length, evidence = lane.first[rate], lane.length[rate], float(lane.evidence[rate])
    for at in range(account.tracks - 1, -1, -1):
        track = tracks[at]
        if track.kind != FLOW or track.side != child.side or track.blocks_only != blocks_only:
            continue
        if track.first >= first:
            drop_track(account, tracks, at)
        elif track.length >= MEMORY / 4 and first - track.last <= FEWEST_BURSTS:
            # A long order becomes the member's usual rate, and the search starts anew inside it.
            first, length, evidence = track.first, track.length + 1, max(track.score, evidence)
            drop_track(account, tracks, at)
        elif track.last >= first:
            track.score *= (first - track.first) / (track.last + 1 - track.first)
            track.last = first - 1
    track = add_track(account, tracks, FLOW, child.side, first)
    track.last, track.length, track.score, track.blocks_only = place, length, evidence, blocks_only
    span = child.clock - book.slices[first].clock
    track.deadline = child.clock + max(span / 2, min(4 * span, 4 * LONGEST_PAUSE))


@helper
def _step(book: Book, evidence: RateEvidence, place: int, blocks_only: bool) -> None:
    child = book.slices[place]
    lane = book.lanes[_lane_index(child.side, blocks_only)]
    other = book.lanes[_lane_index(-child.side, blocks_only)]
    is_first = lane.slices_seen == 0
    lane.bursts_seen += child.burst - lane.burst + QUIET_START * is_first
    lane.slices_seen += 1
    seen = lane.slices_seen + other.slices_seen * min(
        lane.bursts_seen / max(other.bursts_seen, 1), 1
    )
    usual, wait = _wait_class(2 * lane.bursts_seen / seen), _wait_class(child.burst - lane.burst)
    if lane.slices_seen > MEMORY:
        lane.slices_seen, lane.bursts_seen = lane.slices_seen / 2, lane.bursts_seen / 2
    is_late = is_first or is_stale(lane, child.day) or child.clock - lane.clock > LONGEST_BREAK
    best = 0
    for rate in range(RATES):
        gain = evidence.along[usual, wait, rate] + lane.opposite * evidence.against[usual, rate]
        # A stretch that has gained next to nothing for long would only hold on to its slices.
        is_idle = lane.evidence[rate] < LEAST_GAIN * (lane.length[rate] - REACH)
        if is_late or is_idle or lane.lead[rate] + gain <= -ENTRY_COST:
            lane.lead[rate], lane.evidence[rate] = -ENTRY_COST, 0.0
            lane.first[rate], lane.length[rate] = place, 1
        else:
            lane.lead[rate] += gain
            lane.evidence[rate] += gain
            lane.length[rate] += 1
        if lane.lead[rate] > lane.lead[best]:
            best = rate
    lane.burst, lane.clock, lane.day, lane.opposite = child.burst, child.clock, child.day, 0
    other.opposite += 1
    lead = lane.lead[best]
    if lead > 0:
        for rate in range(RATES):
            lane.lead[rate] -= lead
        if lane.length[best] >= FEWEST_BURSTS:
            _keep_stretch(book, lane, best, place, blocks_only)


@helper
def follow_flows(book: Book, evidence: RateEvidence, place: int) -> None:
    """Take a slice that no other order explains."""
    child = book.slices[place]
    child.in_flow = True
    index = side_index(child.side)
    book.account.unexplained[index] = min(book.account.unexplained[index] + 1, 2**30)
    for blocks_only in (False, True):
        lane = book.lanes[_lane_index(child.side, blocks_only)]
        is_new_burst = child.burst != lane.burst or lane.slices_seen == 0
        if is_new_burst and (child.blocks > 1 or not blocks_only):
            _step(book, evidence, place, blocks_only)


@helper
def settle_lean(book: Book, count: int, rate_score: float, of_blocks: bool, alone: bool) -> None:
    """List the first so many slices of `book.path` for being many, and on one side."""
    slices, path = book.slices, book.path[:count]
    side = slices[path[0]].side
    bursts = opposite = small = small_opposite = 0
    least, most, burst = math.inf, 0.0, -1
    for place in path:
        child = slices[place]
        bursts, burst = bursts + (child.burst != burst), child.burst
        least, most = min(least, child.volume), max(most, child.volume)
    burst = -1
    for child in slices[path[0] : path[-1]]:
        if child.in_flow and of_blocks and child.blocks <= 1:
            small += child.side == side and not child.repeats
            small_opposite += child.side != side and not child.repeats
        elif child.in_flow and child.side != side:
            opposite, burst = opposite + (child.burst != burst), child.burst
    direction = one_sidedness(bursts, opposite)
    # There are so many fewer blocks for chance to work with.
    score = direction - of_blocks * math.log(BLOCK_SHARE)
    # A member who is only busier, on both sides, has no order.
    score += min(RATE_WEIGHT * rate_score, LEAST_SCORE + direction)
    score = FLOW_SCALE * score + 1
    # Where the small slices lean the same way, the blocks are part of their order.
    is_order = direction > one_sidedness(small, small_opposite) and score >= LEAST_SCORE
    kind = SOLO if alone and slices[path[0]].newness_counts else FLOW
    if is_order and settle(book, count, kind, score):
        order = book.orders[book.counts[0] - 1]
        order.opposite_slices = opposite
        if of_blocks:
            order.least_size, order.most_size, order.sized_slices = least, most, count


@helper
def end_flow(book: Book, at: int) -> None:
    account, track = book.account, book.tracks[at]
    lane = book.lanes[_lane_index(track.side, track.blocks_only)]
    for rate in range(RATES):
        if lane.first[rate] <= track.last:
            lane.lead[rate] = -np.inf
    count = taken = 0
    for place in range(track.first, track.last + 1):
        child = book.slices[place]
        if (
            child.in_flow
            and child.side == track.side
            and (child.blocks > 1 or not track.blocks_only)
        ):
            book.path[count] = place
            count, taken = count + (not child.settled), taken + child.settled
    if count > taken:
        is_alone = 10 * count >= 9 * (account.unexplained[0] + account.unexplained[1])
        settle_lean(book, count, track.score, track.blocks_only, is_alone)
    drop_track(account, book.tracks, at)
