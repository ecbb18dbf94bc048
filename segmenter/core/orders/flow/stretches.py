"""The search for stretches: periods in which a member trades one side faster than it usually does.

A lane is one Viterbi search, which keeps the best running stretch for each candidate rate. Each
side has one lane for all slices and another for blocks (large slices) only, since a few blocks
would be lost among many small slices.
"""

import math

import numpy as np

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import FEWEST_BURSTS
from segmenter.core.orders.flow.leans import settle_lean
from segmenter.core.orders.flow.rates import RATES, RateEvidence, wait_class
from segmenter.core.orders.records import Record, Workspace, record, side_index

# The number of flow searches per account: buys and sells, each for all slices and for blocks only.
LANES = 4
# To save time, a long stretch is checked for one-sidedness only once in this many of its slices.
_LEAN_CHECKED_EVERY = 16
LANE = record(
    # The best running stretch at each rate: its lead in log likelihood over the best set of
    # finished stretches, its own log likelihood ratio, the index of its first slice, and its number
    # of slices.
    lead=("f4", RATES),
    evidence=("f4", RATES),
    first=("i4", RATES),
    length=("i4", RATES),
    # The burst number, trading time and day of the lane's last slice.
    burst="i8",
    clock="f8",
    day="i4",
    # The number of slices on the opposite side since this lane's last slice.
    opposite="i4",
    # Decaying counts whose ratio is the member's mean rate in this lane, in slices per burst.
    slices_seen="f8",
    bursts_seen="f8",
)
# A candidate flow: a stretch of slices that has at some point been the best in its lane.
STRETCH = record(
    first="i4",
    last="i4",
    length="i4",
    side="i1",
    blocks_only="?",
    evidence="f8",
    deadline="f8",
)
# A new stretch is joined to a long one that ended at most this many slices before it.
_JOINING_GAP = 5


@inlined
def _lane_index(side: int, blocks_only: bool) -> int:
    return 2 * int(blocks_only) + side_index(side)


@inlined
def is_stale(lane: Record, today: int) -> bool:
    """Whether a lane has had no slice for a whole trading day, which ends its stretches."""
    return bool(today - lane.day > 1)


@helper
def _drop_stretch(work: Workspace, at: int) -> None:
    work.account.stretches -= 1
    work.stretches[at] = work.stretches[work.account.stretches]


@inlined
def _is_in_lane(slice: Record, blocks_only: bool) -> bool:
    """Whether a slice, on either side, counts for a lane of all slices or of blocks only."""
    return bool(slice.in_flow and (slice.blocks > 1 or not blocks_only))


@helper
def _has_stopped_leaning(work: Workspace, stretch: Record) -> bool:
    """Whether a long stretch's member has lately traded both sides about equally.

    A steady member can seem a little faster than usual for weeks. Such a stretch is not an order,
    and following it would only make the state grow.
    """
    since = stretch.last - work.parameters.look_back
    if since < stretch.first or stretch.length % _LEAN_CHECKED_EVERY:
        return False
    along = against = 0
    for slice in work.slices[since : stretch.last]:
        if _is_in_lane(slice, stretch.blocks_only):
            along += slice.side == stretch.side
            against += slice.side != stretch.side
    return bool(along < work.parameters.least_lean * against)


@helper
def _keep_stretch(work: Workspace, lane: Record, rate: int, place: int, blocks_only: bool) -> None:
    """Record the lane's stretch at this rate as a track, replacing the tracks that it covers."""
    parameters, account, slice = work.parameters, work.account, work.slices[place]
    first, length, evidence = lane.first[rate], lane.length[rate], float(lane.evidence[rate])
    for at in range(account.stretches - 1, -1, -1):
        earlier = work.stretches[at]
        if earlier.side != slice.side or earlier.blocks_only != blocks_only:
            continue
        if earlier.first >= first:
            _drop_stretch(work, at)
        elif earlier.length >= parameters.member_memory and first - earlier.last <= _JOINING_GAP:
            # Join the new stretch to the long one just before it. A long order comes to set its
            # member's usual rate, which makes the search restart in mid-order.
            first, length = earlier.first, earlier.length + 1
            evidence = max(earlier.evidence, evidence)
            _drop_stretch(work, at)
        elif earlier.last >= first:
            earlier.evidence *= (first - earlier.first) / (earlier.last + 1 - earlier.first)
            earlier.last = first - 1
    stretch = work.stretches[account.stretches]
    account.stretches += 1
    stretch.first, stretch.last, stretch.length = first, place, length
    stretch.side, stretch.blocks_only, stretch.evidence = slice.side, blocks_only, evidence
    span = slice.clock - work.slices[first].clock
    patience = max(span / 2, 4 * min(span, parameters.longest_pause))
    # A stretch that ends in a market maker's slice will not be listed, and one that is no longer
    # one-sided is over. Both end at once, without waiting for more slices.
    is_spent = slice.makes_market or _has_stopped_leaning(work, stretch)
    stretch.deadline = slice.clock + (0.0 if is_spent else patience)


@helper
def _step(
    parameters: Record,
    evidence: RateEvidence,
    lane: Record,
    other: Record,
    slice: Record,
    place: int,
) -> int:
    """Advance one lane's Viterbi search by one slice. `other` is the lane of the opposite side.

    Returns the index of the rate whose stretch now leads, if that stretch is long enough for an
    order, and otherwise -1.
    """
    is_first = lane.slices_seen == 0
    lane.bursts_seen += slice.burst - lane.burst + parameters.quiet_start * is_first
    lane.slices_seen += 1
    overlap = min(lane.bursts_seen / max(other.bursts_seen, 1), 1)
    usual = wait_class(2 * lane.bursts_seen / (lane.slices_seen + other.slices_seen * overlap))
    wait = wait_class(slice.burst - lane.burst)
    if lane.slices_seen > parameters.memory:
        lane.slices_seen, lane.bursts_seen = lane.slices_seen / 2, lane.bursts_seen / 2
    is_late = is_first or is_stale(lane, slice.day)
    is_late |= slice.clock - lane.clock > parameters.longest_closure
    along, against = evidence.along[usual, wait], evidence.against[usual]
    entry, opposite = np.float32(-parameters.entry_cost), np.float32(lane.opposite)
    least_gain, reach = np.float32(parameters.least_gain), np.float32(parameters.reach)
    # A market maker's stretch is never listed, so it restarts after `member_memory` slices to keep
    # the stored state small.
    earliest = np.int32(place - parameters.member_memory if slice.makes_market else -(2**30))
    # The loop has no branch and only 32-bit numbers, so that it vectorises over the rates. With
    # the constant `RATES` as its length, it would be unrolled instead.
    for rate in range(len(along)):
        gain, length = along[rate] + opposite * against[rate], lane.length[rate]
        # Restart a stretch that has long gained almost no evidence, so its slices can be dropped.
        is_idle = lane.evidence[rate] < least_gain * (np.float32(length) - reach)
        is_behind = lane.lead[rate] + gain <= entry
        restarts = is_late | is_idle | is_behind | (lane.first[rate] < earliest)
        lane.lead[rate] = entry if restarts else lane.lead[rate] + gain
        lane.evidence[rate] = np.float32(0) if restarts else lane.evidence[rate] + gain
        lane.first[rate] = np.int32(place) if restarts else lane.first[rate]
        lane.length[rate] = 1 if restarts else length + 1
    best, lead = 0, lane.lead[0]
    for rate in range(1, RATES):
        best = rate if lane.lead[rate] > lead else best
        lead = max(lead, lane.lead[rate])
    lane.burst, lane.clock, lane.day, lane.opposite = slice.burst, slice.clock, slice.day, 0
    other.opposite += 1
    if lead <= 0:
        return -1
    for rate in range(RATES):
        lane.lead[rate] -= lead
    return best if lane.length[best] >= FEWEST_BURSTS else -1


@helper
def follow_flows(work: Workspace, evidence: RateEvidence, place: int) -> None:
    """Offer a slice that no other order explains to the search for flows."""
    slice, unexplained = work.slices[place], work.account.unexplained
    slice.in_flow = True
    index = side_index(slice.side)
    unexplained[index] = min(unexplained[index] + 1, 2**30)
    for blocks_only in (False, True):
        lane = work.lanes[_lane_index(slice.side, blocks_only)]
        is_new_burst = slice.burst != lane.burst or lane.slices_seen == 0
        # An auction is one arrival, however many bursts it is printed as.
        is_new_burst &= not (slice.in_auction and slice.repeats)
        if is_new_burst and (slice.blocks > 1 or not blocks_only):
            other = work.lanes[_lane_index(-slice.side, blocks_only)]
            rate = _step(work.parameters, evidence, lane, other, slice, place)
            if rate >= 0:
                _keep_stretch(work, lane, rate, place, blocks_only)


@helper
def end_stretch(work: Workspace, at: int) -> None:
    """End a stretch's track, and list its slices if they are mostly unassigned and one-sided."""
    account, stretch = work.account, work.stretches[at]
    lane = work.lanes[_lane_index(stretch.side, stretch.blocks_only)]
    for rate in range(RATES):
        if lane.first[rate] <= stretch.last:
            lane.lead[rate] = -math.inf
    count = taken = 0
    for place in range(stretch.first, stretch.last + 1):
        slice = work.slices[place]
        if slice.side == stretch.side and _is_in_lane(slice, stretch.blocks_only):
            work.path[count] = place
            count, taken = count + (not slice.settled), taken + slice.settled
    if count > taken:
        is_alone = 10 * count >= 9 * (account.unexplained[0] + account.unexplained[1])
        settle_lean(work, count, stretch.evidence, stretch.blocks_only, is_alone)
    _drop_stretch(work, at)
