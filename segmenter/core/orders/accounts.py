"""Processing one account's new slices, and the deadlines that fall between them.

An account is one member in one symbol. Each new slice is offered to the models of resting orders
and of schedules. After a wait it is "released": if neither model has taken it, it passes to the
model of flows.

Events are processed in order of trading time, and never depend on later trades. So the result is
the same however the tape is split between calls.
"""

import math

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import FEWEST_BURSTS
from segmenter.core.orders.flow.rates import RATES, RateEvidence
from segmenter.core.orders.flow.stretches import end_stretch, follow_flows, is_stale
from segmenter.core.orders.records import Workspace
from segmenter.core.orders.resting.chains import (
    chain_deadline,
    end_chain,
    find_chain,
    follow_chains,
)
from segmenter.core.orders.schedule.association import give_up_if_weak
from segmenter.core.orders.schedule.ending.deadline import end_schedule
from segmenter.core.orders.schedule.search.tracking import follow_schedules
from segmenter.core.orders.schedule.search.windows import invalidate_windows

# The kinds of event that can fall due: the release of a waiting slice to the flow search, and the
# end of a track of each of the three models.
_RELEASE, _SCHEDULE, _CHAIN, _STRETCH = range(4)


@inlined
def _release_time(work: Workspace) -> float:
    """The trading time at which the oldest waiting slice is released to the flow search."""
    account, slices, pause = work.account, work.slices, work.parameters.longest_pause
    if account.released == account.shown:
        return math.inf
    if account.shown - account.released > work.parameters.look_back:
        return -math.inf
    slice = slices[account.released]
    # A member that trades slowly has its slices wait longer, since its schedule takes longer to
    # become visible.
    wait = slice.clock - slices[max(account.released - 1, 0)].clock
    return float(slice.clock + min(max(2 * FEWEST_BURSTS * wait, pause), 8 * pause))


@inlined
def _release(work: Workspace, evidence: RateEvidence, due: float) -> None:
    place, slice = work.account.released, work.slices[work.account.released]
    if slice.holder:
        give_up_if_weak(work, slice.holder, max(due, work.slices[work.account.shown - 1].clock))
    work.account.released += 1
    if not (slice.settled or slice.holder or find_chain(work, place - slice.chain_start) >= 0):
        follow_flows(work, evidence, place)


@inlined
def _next_due(work: Workspace, is_full: bool) -> tuple[float, int, int]:
    """The account's next event: its trading time, its kind, and the index of its track.

    With `is_full`, the account has too many tracks, and only the ends of tracks are considered.
    """
    account = work.account
    soonest, what, index = math.inf if is_full else _release_time(work), _RELEASE, 0
    waiting = work.slices[account.released].clock if soonest < math.inf else math.inf
    for at in range(account.schedules):
        if work.schedules[at].deadline < soonest:
            soonest, what, index = work.schedules[at].deadline, _SCHEDULE, at
    for at in range(account.chains):
        if chain_deadline(work, at) < soonest:
            soonest, what, index = chain_deadline(work, at), _CHAIN, at
    for at in range(account.stretches):
        # A flow's stretch cannot end while a slice that may extend it is still awaiting release.
        if work.stretches[at].deadline < min(soonest, waiting):
            soonest, what, index = work.stretches[at].deadline, _STRETCH, at
    return soonest, what, index


@helper
def _catch_up(work: Workspace, evidence: RateEvidence, now: float) -> None:
    """Release the slices and end the tracks that are due by the trading time `now`."""
    account, reached = work.account, -math.inf
    while True:
        tracks = account.schedules + account.chains + account.stretches
        is_full = tracks > work.parameters.most_tracks
        due, what, at = _next_due(work, is_full)
        if due == math.inf or (due > now and not is_full):
            account.next_due = due
            return
        # A track that is ended early to make room does not advance the time to its deadline.
        reached, settled = reached if is_full else max(reached, due), work.tally.orders
        if what == _RELEASE:
            _release(work, evidence, due)
        elif what == _SCHEDULE:
            end_schedule(work, at)
        elif what == _CHAIN:
            end_chain(work, at)
        else:
            end_stretch(work, at)
        if work.tally.orders > settled:
            invalidate_windows(work)
        for order in work.orders[settled : work.tally.orders]:
            order.settled_at = max(order.settled_at, reached)


@helper
def oldest_in_reach(work: Workspace) -> int:
    """The index of the oldest slice that a schedule or a resting order may still read."""
    oldest = work.account.released - work.parameters.reach
    for at in range(work.account.schedules):
        oldest = min(oldest, work.schedules[at].first)
    for at in range(work.account.chains):
        oldest = min(oldest, work.chains[at].first)
    return int(max(oldest, 0))


@helper
def oldest_needed(work: Workspace, today: int) -> int:
    """The index of the oldest slice that any model may still read. Older slices can be dropped."""
    account, slices, oldest = work.account, work.slices, work.account.released
    for at in range(account.schedules):
        oldest = min(oldest, work.schedules[at].first)
    for at in range(account.chains):
        oldest = min(oldest, work.chains[at].first)
    for at in range(account.stretches):
        oldest = min(oldest, work.stretches[at].first)
    # Also keep the context before the oldest needed slice: up to `reach` released slices, if they
    # are from its day or the day before.
    first_day = slices[oldest].day if oldest < account.held else today
    in_reach = max(account.released - work.parameters.reach, 0)
    while oldest > in_reach and slices[oldest - 1].day >= first_day - 1:
        oldest -= 1
    oldest = min(oldest, max(account.released - 1, 0))
    # The day of the next slice that the flow search will get. This day never decreases, so a lane
    # that is stale now stays stale, and its slices can be dropped.
    next_day = slices[account.released].day if account.released < account.held else today
    for lane in work.lanes:
        if lane.slices_seen > 0 and not is_stale(lane, next_day):
            for rate in range(RATES):
                if lane.lead[rate] > -math.inf:
                    oldest = min(oldest, lane.first[rate])
    return int(oldest)


@helper
def work_through(work: Workspace, evidence: RateEvidence, now: float) -> None:
    """Offer the account's new slices to the models, and process all deadlines up to `now`."""
    parameters, account = work.parameters, work.account
    while account.shown < account.held:
        place, slice = account.shown, work.slices[account.shown]
        _catch_up(work, evidence, slice.clock)
        # The limit `most_held` is checked only about once in `memory` ticks. Choosing the moment by
        # tick number makes it independent of how the tape is split between calls.
        is_too_long = (
            place > parameters.most_held
            and slice.tick % parameters.memory < slice.fills
            and place - oldest_needed(work, slice.day) > parameters.most_held
        )
        if is_too_long:
            settled = work.tally.orders
            _catch_up(work, evidence, math.inf)
            for order in work.orders[settled : work.tally.orders]:
                order.settled_at = slice.clock
            for lane in work.lanes:
                for rate in range(RATES):
                    lane.lead[rate] = -math.inf
        account.shown += 1
        follow_chains(work, place)
        follow_schedules(work, place)
    _catch_up(work, evidence, now)
