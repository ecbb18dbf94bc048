"""Scoring a lean: slices whose only evidence of an order is that they are many and on one side."""

import math

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import FLOW, SOLO
from segmenter.core.orders.evidence import one_sidedness
from segmenter.core.orders.records import Workspace
from segmenter.core.orders.settling import last_settled, settle


@helper
def settle_lean(
    work: Workspace, count: int, rate_evidence: float, of_blocks: bool, is_alone: bool
) -> None:
    """Score the first `count` slices of `work.path`, and list them as an order if they pass.

    The kind is `solo` if the member has done almost nothing else (`is_alone`) and the tape has
    shown enough for that to be remarkable. Otherwise it is `flow`.
    """
    parameters, slices, path = work.parameters, work.slices, work.path[:count]
    side = slices[path[0]].side
    bursts = opposite = small = small_opposite = 0
    least, most, burst = math.inf, 0.0, -1
    for place in path:
        slice = slices[place]
        bursts += slice.burst != burst and not (slice.in_auction and slice.repeats)
        burst = slice.burst
        least, most = min(least, slice.volume), max(most, slice.volume)
    burst = -1
    for slice in slices[path[0] : path[-1]]:
        if slice.in_flow and of_blocks and slice.blocks <= 1:
            small += slice.side == side and not slice.repeats
            small_opposite += slice.side != side and not slice.repeats
        elif slice.in_flow and slice.side != side:
            opposite, burst = opposite + (slice.burst != burst), slice.burst
    direction = one_sidedness(bursts, opposite)
    # A stretch of block trades only gets a bonus: blocks are few, so chance has fewer opportunities
    # to produce a one-sided run of them.
    score = direction - of_blocks * math.log(parameters.block_share)
    # The evidence from the trading rate is capped by the evidence from one-sidedness, since a
    # member that is merely busier on both sides has no order.
    score += min(parameters.rate_weight * rate_evidence, parameters.least_score + direction)
    score = parameters.flow_scale * score + 1
    # If the member's smaller slices are at least as one-sided as its blocks, the blocks belong to
    # the same order as those slices, and are not listed separately.
    is_order = direction > one_sidedness(small, small_opposite) and score >= parameters.least_score
    kind = SOLO if is_alone and slices[path[0]].newness_counts else FLOW
    if is_order and settle(work, count, kind, score):
        order = last_settled(work)
        order.opposite_slices = opposite
        if of_blocks:
            order.least_size, order.most_size, order.sized_slices = least, most, count
