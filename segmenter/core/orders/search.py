"""Searching a symbol's accounts in turn: load each, process its new slices, and store it again."""

import math
from typing import NamedTuple

import numpy as np

from segmenter.core.arrays import Ints
from segmenter.core.compiling.jit import allocating_helper, helper, inlined, kernel
from segmenter.core.orders.accounts import oldest_in_reach, oldest_needed, work_through
from segmenter.core.orders.definitions import FEWEST_BURSTS
from segmenter.core.orders.flow.rates import RATES, RateEvidence, rate_evidence
from segmenter.core.orders.flow.stretches import LANES
from segmenter.core.orders.parameters import Parameters, as_records
from segmenter.core.orders.records import (
    NODE,
    ORDER,
    RUN,
    TALLY,
    Record,
    Records,
    Workspace,
    record,
)
from segmenter.core.orders.schedule.search.windows import WINDOW, WINDOWS, invalidate_windows
from segmenter.core.orders.sharing import Share

# As `open_since`, this asks for settled orders only.
NO_OPEN_ORDERS = 2**62
# Spare track records beyond `most_tracks`: for the tracks that a slice starts before the limit is
# next checked, and one for `spare_copy`.
_SPARE_TRACKS = 5
# How many records of each array of `Accounts` have been read, or written.
_CURSOR = record(
    accounts="i8", slices="i8", schedules="i8", chains="i8", stretches="i8", lanes="i8"
)


class Accounts(NamedTuple):
    """A symbol's accounts, and their slices, tracks and lanes concatenated in account order."""

    accounts: Records
    slices: Records
    schedules: Records
    chains: Records
    stretches: Records
    lanes: Records


@inlined
def _copy(source: Records, start: int, target: Records, to: int, count: int) -> None:
    for at in range(count):
        target[to + at] = source[start + at]


@inlined
def _move_on(cursor: Record, account: Record) -> None:
    cursor.accounts += 1
    cursor.slices += account.held
    cursor.schedules += account.schedules
    cursor.chains += account.chains
    cursor.stretches += account.stretches
    cursor.lanes += LANES * account.is_searched


@helper
def _pass_on(stored: Accounts, read: Record, kept: Accounts, written: Record) -> None:
    """Copy an account that is not searched now, with its slices and tracks. No cursor moves."""
    account = kept.accounts[written.accounts] = stored.accounts[read.accounts]
    _copy(stored.slices, read.slices, kept.slices, written.slices, account.held)
    if account.is_searched:
        _copy(
            stored.schedules, read.schedules, kept.schedules, written.schedules, account.schedules
        )
        _copy(stored.chains, read.chains, kept.chains, written.chains, account.chains)
        _copy(
            stored.stretches, read.stretches, kept.stretches, written.stretches, account.stretches
        )
        _copy(stored.lanes, read.lanes, kept.lanes, written.lanes, LANES)


@helper
def _load(work: Workspace, stored: Accounts, cursor: Record) -> None:
    account = work.account
    _copy(stored.slices, cursor.slices, work.slices, 0, account.held)
    _copy(stored.schedules, cursor.schedules, work.schedules, 0, account.schedules)
    _copy(stored.chains, cursor.chains, work.chains, 0, account.chains)
    _copy(stored.stretches, cursor.stretches, work.stretches, 0, account.stretches)
    _copy(stored.lanes, cursor.lanes, work.lanes, 0, LANES * account.is_searched)
    _move_on(cursor, account)
    invalidate_windows(work)


@helper
def _blank_spent_fields(slices: Records) -> None:
    """Zero the fields that the flow search does not read, so that stored slices compress well."""
    for slice in slices:
        slice.log_size = slice.size_share = slice.size_density = slice.log_busy = 0.0
        slice.member_share = slice.price = slice.claim = slice.link_odds = 0.0
        slice.chain_volume = slice.chain_roundness = 0.0
        slice.counterparty = slice.link = slice.chain_start = slice.role = slice.session = 0
        slice.queued = slice.overrun = slice.is_chain_end = slice.seems_passive = False
        for side in range(2):
            slice.level[side] = slice.level_trades[side] = 0


@helper
def _keep(work: Workspace, today: int, kept: Accounts, cursor: Record) -> None:
    """Store the account in `kept` without the slices it no longer needs, and shift its indices."""
    dropped = oldest_needed(work, today)
    kept.accounts[cursor.accounts] = work.account
    account = kept.accounts[cursor.accounts]
    account.kept_on = today
    account.held -= dropped
    account.shown -= dropped
    account.released -= dropped
    _copy(work.slices, dropped, kept.slices, cursor.slices, account.held)
    already_blank = max(account.blanked - dropped, 0)
    account.blanked = max(oldest_in_reach(work) - dropped, already_blank)
    _blank_spent_fields(kept.slices[cursor.slices :][already_blank : account.blanked])
    _copy(work.schedules, 0, kept.schedules, cursor.schedules, account.schedules)
    _copy(work.chains, 0, kept.chains, cursor.chains, account.chains)
    _copy(work.stretches, 0, kept.stretches, cursor.stretches, account.stretches)
    _copy(work.lanes, 0, kept.lanes, cursor.lanes, LANES)
    for track in kept.schedules[cursor.schedules :][: account.schedules]:
        track.first, track.last = track.first - dropped, track.last - dropped
        track.before_last, track.anchor = track.before_last - dropped, track.anchor - dropped
    for chain in kept.chains[cursor.chains :][: account.chains]:
        chain.first, chain.last = chain.first - dropped, chain.last - dropped
    for stretch in kept.stretches[cursor.stretches :][: account.stretches]:
        stretch.first, stretch.last = stretch.first - dropped, stretch.last - dropped
    for lane in kept.lanes[cursor.lanes :][:LANES]:
        for rate in range(RATES):
            lane.first[rate] = max(lane.first[rate] - dropped, -1)
    _move_on(cursor, account)


@inlined
def _is_idle(account: Record, now: float, today: int, open_since: int) -> bool:
    """Whether a search of an account with no new slice would change nothing and list nothing."""
    is_unchanged = account.is_searched and account.next_due > now and account.kept_on == today
    return bool(is_unchanged and account.last_tick < open_since and not account.is_forgotten)


@allocating_helper
def _room_to_keep(stored: Accounts, new_slices: int, most_tracks: int, searched: int) -> Accounts:
    return Accounts(
        np.empty(len(stored.accounts), stored.accounts.dtype),
        np.empty(len(stored.slices) + new_slices, stored.slices.dtype),
        np.empty(most_tracks, stored.schedules.dtype),
        np.empty(most_tracks, stored.chains.dtype),
        np.empty(most_tracks, stored.stretches.dtype),
        np.empty(LANES * searched, stored.lanes.dtype),
    )


def search_accounts(
    parameters: Parameters,
    share: Share,
    stored: Accounts,
    new: Records,
    arriving: Records,
    now: float,
    today: int,
    open_since: int,
) -> tuple[Accounts, Records, Records, Ints]:
    """Search the accounts for orders, given their `new` slices.

    Returns the updated accounts, the orders, the orders' slices (`RUN` records), and each day's new
    opportunities for a false resting order. An account that has traded at or after the tick
    `open_since` also gives its open orders, as they would be if the tape ended with the two
    unfinished slices in `arriving`.
    """
    settings, evidence = as_records(parameters), rate_evidence(parameters)
    kept, orders, runs, cursors, tally, chain_tries = search_kernel(
        settings, evidence, share, *stored, new, arriving, now, today, open_since
    )
    used = (array[:count] for array, count in zip(kept, cursors[1].item(), strict=True))
    order_count, run_count = tally.item()
    return Accounts(*used), orders[:order_count], runs[:run_count], chain_tries


@kernel
def search_kernel(
    settings: Records,
    evidence: RateEvidence,
    share: Share,
    accounts: Records,
    slices: Records,
    schedules: Records,
    chains: Records,
    stretches: Records,
    lanes: Records,
    new: Records,
    arriving: Records,
    now: float,
    today: int,
    open_since: int,
) -> tuple[Accounts, Records, Records, Records, Records, Ints]:
    """The compiled part of `search_accounts`. The arrays that it returns have room to spare, and
    the cursors and the tally say how much of each is used.
    """
    parameters = settings[0]
    stored = Accounts(accounts, slices, schedules, chains, stretches, lanes)
    # The new slices of each account, as linked lists.
    heads, following = np.empty(len(accounts), np.int32), np.empty(len(new), np.int32)
    lengths, is_own = np.empty(len(accounts), np.int64), np.empty(len(accounts), np.bool_)
    for at in range(len(accounts)):
        heads[at], lengths[at] = -1, accounts[at].held
        is_own[at] = share.shares == 1 or accounts[at].member % share.shares == share.number
    for at in range(len(new) - 1, -1, -1):
        index = new[at].account
        if is_own[index]:
            following[at], heads[index] = heads[index], at
            lengths[index] += 1
    track_room = parameters.most_tracks + _SPARE_TRACKS
    room, all_tracks, searched = 2 * track_room, 0, 0
    for at in range(len(accounts)):
        room = max(room, lengths[at] + len(arriving))
        if accounts[at].slices_seen >= FEWEST_BURSTS:
            account, searched = accounts[at], searched + is_own[at]
            had = max(account.schedules, account.chains, account.stretches)
            all_tracks += min(had + 2 * (lengths[at] - account.released), track_room)
    kept = _room_to_keep(stored, len(new), all_tracks, searched)
    total = len(kept.slices) + len(arriving)
    current, tally = np.empty(1, accounts.dtype), np.zeros(1, TALLY)
    cursors, blank_lanes = np.zeros(2, _CURSOR), np.zeros(LANES, stored.lanes.dtype)
    read, written = cursors[0], cursors[1]
    work = Workspace(
        parameters=parameters,
        account=current[0],
        slices=np.empty(room, new.dtype),
        schedules=np.zeros(track_room, stored.schedules.dtype),
        chains=np.zeros(track_room, stored.chains.dtype),
        stretches=np.zeros(track_room, stored.stretches.dtype),
        lanes=np.empty(LANES, stored.lanes.dtype),
        path=np.empty(room, np.int32),
        places=np.empty(room, np.int32),
        nodes=np.empty(room, NODE),
        windows=np.empty(WINDOWS, WINDOW),
        values=np.empty(2 * room + parameters.median_sample_size, np.float64),
        orders=np.empty(total // FEWEST_BURSTS + 2, ORDER),
        runs=np.empty(total, RUN),
        tally=tally[0],
        chain_tries=np.zeros(today, np.int64),
    )
    work.orders[-1] = np.zeros(1, ORDER)[0]
    for index in range(len(accounts)):
        # Most wallets never have enough slices for an order. Their slices are stored unsearched.
        is_too_small = accounts[index].slices_seen < FEWEST_BURSTS
        is_idle = heads[index] < 0 and _is_idle(accounts[index], now, today, open_since)
        if is_too_small or is_idle or not is_own[index]:
            if not accounts[index].is_forgotten:
                _pass_on(stored, read, kept, written)
                account, at = kept.accounts[written.accounts], heads[index]
                while at >= 0:
                    kept.slices[written.slices + account.held], at = new[at], following[at]
                    account.held += 1
                _move_on(written, account)
            _move_on(read, accounts[index])
            continue
        current[0] = accounts[index]
        account = current[0]
        _load(work, stored, read)
        at, orders_before = heads[index], tally[0].orders
        while at >= 0:
            work.slices[account.held], at = new[at], following[at]
            account.held += 1
        if not account.is_searched:
            _copy(blank_lanes, 0, work.lanes, 0, LANES)
            account.is_searched = True
        work_through(work, evidence, math.inf if account.is_forgotten else now)
        if account.is_forgotten:
            continue
        _keep(work, today, kept, written)
        # A newly settled order may have absorbed an open one, so report the open orders again.
        has_settled = tally[0].orders > orders_before and open_since != NO_OPEN_ORDERS
        if account.last_tick >= open_since or has_settled:
            for slice in arriving:
                if slice.fills and slice.account == index:
                    work.slices[account.held] = slice
                    account.held += 1
            settled, chain_tries = tally[0].orders, work.chain_tries[today - 1]
            work_through(work, evidence, math.inf)
            work.chain_tries[today - 1] = chain_tries
            for order in work.orders[settled : tally[0].orders]:
                order.open = True
    return kept, work.orders, work.runs, cursors, tally, work.chain_tries
