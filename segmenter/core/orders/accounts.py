"""Taking each account through its new slices, and through the deadlines that fall between them.

Everything happens in the order of the trading clock, and depends on nothing later. So the result
is the same wherever the tape is cut.
"""

import math

import numpy as np

from segmenter.core.compiling.jit import helper, kernel
from segmenter.core.orders.flow.stretches import (
    LANES,
    RateEvidence,
    end_flow,
    follow_flows,
    is_stale,
)
from segmenter.core.orders.parameters import (
    FEWEST_BURSTS,
    LONGEST_PAUSE,
    LOOK_BACK,
    MEMORY,
    MOST_HELD,
    REACH,
)
from segmenter.core.orders.records import (
    FLOW,
    ORDER,
    PATTERNED,
    RATES,
    RESTING,
    RUN,
    Book,
    Records,
)
from segmenter.core.orders.resting.chains import chain_track, end_resting, follow_resting
from segmenter.core.orders.schedule.ending import end_schedule
from segmenter.core.orders.schedule.tracking import follow_schedules

# Above so many tracks, an account's next deadline comes early. One step adds at most three.
_MOST_TRACKS = 48


@helper
def _release_time(book: Book) -> float:
    """When the oldest slice that is still waiting for its order goes to the search for flows."""
    account, slices = book.account, book.slices
    if account.released == account.shown:
        return math.inf
    if account.shown - account.released > LOOK_BACK:
        return -math.inf
    child = slices[account.released]
    # A slow member's schedule needs longer to show.
    wait = child.clock - slices[max(account.released - 1, 0)].clock
    return float(child.clock + min(max(2 * FEWEST_BURSTS * wait, LONGEST_PAUSE), 8 * LONGEST_PAUSE))


@helper
def _release(book: Book, evidence: RateEvidence) -> None:
    account = book.account
    place, child = account.released, book.slices[account.released]
    account.released += 1
    is_resting = chain_track(account, book.tracks, place - child.chain_start) >= 0
    if not (child.settled or child.holder or is_resting):
        follow_flows(book, evidence, place)


@helper
def _catch_up(book: Book, evidence: RateEvidence, now: float) -> None:
    """Release the slices, and end the tracks, that are due by now."""
    account, tracks, reached = book.account, book.tracks, -math.inf
    while True:
        soonest, due = _release_time(book), -1
        waiting = book.slices[account.released].clock if soonest < math.inf else math.inf
        is_full = account.tracks > _MOST_TRACKS
        if is_full:
            soonest = math.inf
        for at in range(account.tracks):
            track, deadline = tracks[at], tracks[at].deadline
            if track.kind == RESTING and account.shown - track.last > REACH:
                # It has ended, but a schedule may yet show that it was only one of its slices.
                deadline -= 0.75 * LONGEST_PAUSE
            # A flow cannot end while a slice that may continue it is still waiting.
            is_blocked = track.kind == FLOW and waiting <= deadline and not is_full
            if deadline < soonest and not is_blocked:
                soonest, due = deadline, at
        if soonest == math.inf or (soonest > now and not is_full):
            return
        reached, settled = max(reached, soonest), book.counts[0]
        if due < 0:
            _release(book, evidence)
        elif tracks[due].kind == PATTERNED:
            end_schedule(book, due)
        elif tracks[due].kind == RESTING:
            end_resting(book, due)
        else:
            end_flow(book, due)
        for order in book.orders[settled : book.counts[0]]:
            order.silence = reached


@helper
def _oldest_needed(book: Book, today: int) -> int:
    account, slices, oldest = book.account, book.slices, book.account.released
    for at in range(account.tracks):
        oldest = min(oldest, book.tracks[at].first)
    if oldest < account.held:
        today = min(today, slices[oldest].day)
    # The slices just before them are looked at too, if they are of that day or the one before.
    while oldest > max(account.released - REACH, 0) and slices[oldest - 1].day >= today - 1:
        oldest -= 1
    oldest = min(oldest, max(account.released - 1, 0))
    for lane in book.lanes:
        if lane.slices_seen > 0 and not is_stale(lane, today):
            for rate in range(RATES):
                if lane.lead[rate] > -math.inf:
                    oldest = min(oldest, lane.first[rate])
    return int(oldest)


@helper
def _work_through(book: Book, evidence: RateEvidence, now: float) -> None:
    account = book.account
    while account.shown < account.held:
        place, child = account.shown, book.slices[account.shown]
        is_too_long = (
            child.tick % MEMORY < child.fills
            and place - _oldest_needed(book, child.day) > MOST_HELD
        )
        _catch_up(book, evidence, math.inf if is_too_long else child.clock)
        if is_too_long:
            for lane in book.lanes:
                for rate in range(RATES):
                    lane.lead[rate] = -math.inf
        account.shown += 1
        follow_resting(book, place)
        follow_schedules(book, place)
    _catch_up(book, evidence, now)


@helper
def _keep(
    book: Book, today: int, accounts: Records, slices: Records, tracks: Records, lanes: Records
) -> None:
    """Copy the account to the start of these arrays, without the slices that it needs no more."""
    dropped = _oldest_needed(book, today) if book.account.has_lanes else 0
    accounts[0] = book.account
    account = accounts[0]
    account.held -= dropped
    account.shown -= dropped
    account.released -= dropped
    for at in range(account.held):
        slices[at] = book.slices[dropped + at]
    for at in range(account.tracks):
        tracks[at] = book.tracks[at]
        tracks[at].first -= dropped
        tracks[at].last -= dropped
        tracks[at].before_last -= dropped
    for at in range(LANES * account.has_lanes):
        lanes[at] = book.lanes[at]
        for rate in range(RATES):
            lanes[at].first[rate] = max(lanes[at].first[rate] - dropped, -1)


@kernel
def track_accounts(
    accounts: Records,
    held: Records,
    tracks: Records,
    lanes: Records,
    new: Records,
    arriving: Records,
    evidence: RateEvidence,
    now: float,
    today: int,
    open_since: int,
) -> tuple[Records, Records, Records, Records, Records, Records, int]:
    """The first four arrays after the `new` slices; the orders and their runs; and the new chains.

    An account that has traded from the tick `open_since` on also gives its open orders.
    """
    # The new slices of each account, as linked lists.
    heads, following = np.empty(len(accounts), np.int32), np.empty(len(new), np.int32)
    room = np.empty(len(accounts), np.int64)
    for at in range(len(accounts)):
        heads[at], room[at] = -1, accounts[at].held
    for at in range(len(new) - 1, -1, -1):
        following[at], heads[new[at].account] = heads[new[at].account], at
        room[new[at].account] += 1
    most, most_tracks, active = 2 * _MOST_TRACKS, 0, 0
    for at in range(len(accounts)):
        most = max(most, room[at] + 2)
        if accounts[at].slices_seen >= FEWEST_BURSTS:
            most_tracks, active = most_tracks + min(3 * room[at], _MOST_TRACKS), active + 1
    total = len(held) + len(new) + 2
    kept_accounts, kept = np.empty(len(accounts), accounts.dtype), np.empty(total, held.dtype)
    kept_tracks = np.empty(most_tracks, tracks.dtype)
    kept_lanes = np.empty(LANES * active, lanes.dtype)
    current, blank_lane = np.empty(1, accounts.dtype), np.zeros(1, lanes.dtype)
    book = Book(
        account=current[0],
        slices=np.empty(most, held.dtype),
        tracks=np.zeros(_MOST_TRACKS + 8, tracks.dtype),
        lanes=np.empty(LANES, lanes.dtype),
        path=np.empty(most, np.int32),
        places=np.empty(most, np.int32),
        back=np.empty(most, np.int32),
        values=np.empty(most, np.float64),
        orders=np.empty(total // FEWEST_BURSTS + 2, ORDER),
        runs=np.empty(total, RUN),
        counts=np.zeros(3, np.int64),
    )
    book.orders[-1] = np.zeros(1, ORDER)[0]
    from_slice = from_track = from_lane = to_account = to_slice = to_track = to_lane = chains = 0
    for index in range(len(accounts)):
        current[0] = accounts[index]
        account = current[0]
        for at in range(account.held):
            book.slices[at] = held[from_slice + at]
        for at in range(account.tracks):
            book.tracks[at] = tracks[from_track + at]
        from_slice, from_track = from_slice + account.held, from_track + account.tracks
        at = heads[index]
        while at >= 0:
            book.slices[account.held], at = new[at], following[at]
            account.held += 1
        # Most wallets never have slices enough for an order, and need no search.
        if account.slices_seen >= FEWEST_BURSTS:
            for at in range(LANES):
                book.lanes[at] = lanes[from_lane + at] if account.has_lanes else blank_lane[0]
            from_lane += LANES * account.has_lanes
            account.has_lanes, book.counts[2] = True, 0
            _work_through(book, evidence, math.inf if account.is_forgotten else now)
            chains += book.counts[2]
        if account.is_forgotten:
            continue
        _keep(
            book,
            today,
            kept_accounts[to_account:],
            kept[to_slice:],
            kept_tracks[to_track:],
            kept_lanes[to_lane:],
        )
        to_slice, to_track = to_slice + kept_accounts[to_account].held, to_track + account.tracks
        to_account, to_lane = to_account + 1, to_lane + LANES * account.has_lanes
        if account.has_lanes and account.last_tick >= open_since:
            for child in arriving:
                if child.fills and child.account == index:
                    book.slices[account.held] = child
                    account.held += 1
            settled = book.counts[0]
            _work_through(book, evidence, math.inf)
            for at in range(settled, book.counts[0]):
                book.orders[at].open = True
    return (
        kept_accounts[:to_account],
        kept[:to_slice],
        kept_tracks[:to_track],
        kept_lanes[:to_lane],
        book.orders[: book.counts[0]],
        book.runs[: book.counts[1]],
        chains,
    )
