"""Grouping a symbol's trades into slices, and assigning each slice to its member's account."""

import numpy as np

from segmenter.core.compiling.jit import helper, inlined, kernel
from segmenter.core.orders.bursts import goes_on
from segmenter.core.orders.definitions import AGGRESSIVE, BUY, PASSIVE, SECOND, SELL, UNDISCLOSED
from segmenter.core.orders.records import Record, Records
from segmenter.core.orders.slicing.clock import is_in_auction, least_time_passed, move_clock
from segmenter.core.orders.slicing.levels import note_price
from segmenter.core.orders.slicing.members import count_slice, is_forgotten, slot_of
from segmenter.core.orders.slicing.sizes import note_trade_size, weigh_size

# The largest value that fits in a slice's 16-bit field `sweep`.
_LONGEST_SWEEP = 2**16 - 1


@inlined
def _repeats(parameters: Record, symbol: Record, account: Record, index: int, role: int) -> bool:
    """Whether the member has already had a slice in this auction, or on this side of this burst."""
    if symbol.in_auction and account.slices_seen > 0 and account.last_tick >= symbol.auction_tick:
        return True
    is_in_burst = account.recent[index] > 0 and account.last_burst[index] == symbol.bursts
    is_at_once = symbol.time - account.last_time <= parameters.one_arrival * SECOND
    return bool(is_in_burst and (role != AGGRESSIVE or is_at_once))


@inlined
def _start(
    parameters: Record, symbol: Record, account: Record, slice: Record, index: int, aggressor: int
) -> None:
    slice.side = SELL if index else BUY
    slice.role = slice.side * aggressor
    slice.clock, slice.grain, slice.day = symbol.clock, symbol.grain, symbol.days
    slice.tick, slice.burst, slice.market_volume = symbol.ticks, symbol.bursts, symbol.volume
    slice.time, slice.rank = symbol.time, symbol.rank % 2**31
    slice.session, slice.in_auction = symbol.sessions, symbol.in_auction
    slice.sweep = min(symbol.ticks - symbol.sweep_starts[index], _LONGEST_SWEEP)
    slice.repeats = _repeats(parameters, symbol, account, index, slice.role)
    # By the tick rule, the side that the price last moved against was the resting one.
    slice.seems_passive = slice.side * symbol.last_move < 0
    count_slice(parameters, symbol, account, slice)


@inlined
def _add_fill(symbol: Record, slice: Record, trade: Record, counterparty: int) -> None:
    price, met = trade.price, counterparty % 2**31
    if slice.fills > 0 and abs(price - slice.price) > 0:
        # Only an incoming, aggressive order trades at several prices at once.
        slice.role = AGGRESSIVE
    slice.fills += 1
    slice.volume += trade.volume
    slice.value += trade.volume * price
    slice.aggressive_fills += trade.guessed == slice.side
    slice.declared_fills += trade.declared * (slice.role == AGGRESSIVE)
    slice.known_fills += trade.guessed != 0
    slice.price, slice.counterparty, slice.duration = price, met, max(trade.time - slice.time, 0)
    for index in range(2):
        slice.level[index] = symbol.level_number[index, symbol.levels[index] - 1]
        slice.level_trades[index] = symbol.level_trades[index, symbol.levels[index] - 1]


@inlined
def _continues(parameters: Record, slice: Record, trade: Record, is_same_pair: bool) -> bool:
    role = slice.side * trade.aggressor
    if trade.time - slice.time > SECOND or role * slice.role < 0:
        return False
    if role == AGGRESSIVE:
        return bool(trade.time - slice.time - slice.duration <= parameters.one_arrival * SECOND)
    # If an incoming order meets a passive member twice, or at two prices, it has met two of that
    # member's orders, so a new slice starts.
    return not (role == PASSIVE and (is_same_pair or abs(trade.price - slice.price) > 0))


@helper
def _finish(parameters: Record, symbol: Record, slice: Record, member: int, overrun: bool) -> None:
    slice.overrun = overrun
    slice.seems_passive &= slice.role == 0 and parameters.uses_tick_rule
    slice.is_passive = slice.role == PASSIVE or slice.seems_passive
    weigh_size(parameters, symbol, slice, member)
    symbol.slices += 1


@inlined
def _starts_day(symbol: Record, trade: Record) -> bool:
    return bool(trade.day != symbol.day or symbol.days == 0)


@inlined
def _known_clock(symbol: Record, arriving: Records) -> float:
    """The trading time before which every slice is complete."""
    clock = symbol.clock
    for slice in arriving:
        if slice.fills:
            clock = min(clock, slice.clock)
    return float(clock)


@inlined
def _note_day_end(symbol: Record, arriving: Records, days: Records) -> None:
    if symbol.days > 0:
        day = days[symbol.days - 1]
        day.clock = _known_clock(symbol, arriving)
        day.slices, day.active_members = symbol.slices, symbol.active_members


@inlined
def _note_trade(parameters: Record, symbol: Record, trade: Record, starts_burst: bool) -> None:
    is_new_day = _starts_day(symbol, trade)
    move_clock(parameters, symbol, trade.time, starts_burst)
    note_trade_size(parameters, symbol, trade.volume, trade.buyer, trade.seller)
    for index in range(2):
        note_price(symbol, index, trade.price, is_new_day)
    symbol.days += is_new_day
    symbol.sessions += is_new_day
    symbol.bursts += starts_burst
    symbol.in_auction = is_in_auction(symbol, trade)
    if abs(trade.price - symbol.price) > 0 and symbol.ticks > 0:
        symbol.last_move = 1 if trade.price > symbol.price else -1
    symbol.buyer, symbol.seller = trade.buyer, trade.seller
    symbol.price, symbol.day = trade.price, trade.day


@kernel
def cut_slices(
    settings: Records,
    symbols: Records,
    old_days: Records,
    old_accounts: Records,
    old_arriving: Records,
    trades: Records,
    now: int,
) -> tuple[Records, Records, Records, Records, Records, Records, float]:
    """Group a symbol's new trades into slices.

    Returns the updated symbol, days and accounts; the buyer's and seller's unfinished (`arriving`)
    slices; the slices that these trades complete; the unfinished slices as they would be if the
    tape ended here; and the trading time before which every slice is complete.
    """
    parameters = settings[0]
    symbols, arriving, most = symbols.copy(), old_arriving.copy(), 2 * len(trades)
    symbol, slices, count = symbols[0], np.empty(most + 2, arriving.dtype), 0
    blank_slice, blank_account = np.zeros(1, arriving.dtype), np.zeros(1, old_accounts.dtype)
    accounts, known = np.empty(len(old_accounts) + most, old_accounts.dtype), len(old_accounts)
    most_days = len(old_days) + 1
    for at in range(len(trades)):
        most_days += at > 0 and trades[at].day != trades[at - 1].day
    days = np.zeros(most_days, old_days.dtype)
    for at in range(most_days if len(old_days) else 0):
        # A new day starts with the totals of the last.
        days[at] = old_days[min(at, len(old_days) - 1)]
    room = 4
    while room < 2 * len(accounts):
        room *= 2
    table = np.empty(room, np.int32)
    for slot in range(room):
        table[slot] = -1
    for at in range(known):
        accounts[at] = old_accounts[at]
        table[slot_of(table, accounts, accounts[at].member)] = at

    for trade in trades:
        buyer, seller, time = trade.buyer, trade.seller, trade.time
        same_buyer = buyer == symbol.buyer and buyer != UNDISCLOSED
        same_seller = seller == symbol.seller and seller != UNDISCLOSED
        same_burst = goes_on(same_buyer, same_seller, time - symbol.time)
        is_new_day = _starts_day(symbol, trade)
        if is_new_day:
            _note_day_end(symbol, arriving, days)
        for index in range(2):
            slice, is_same = arriving[index], same_seller if index else same_buyer
            if not is_same or time - symbol.time > SECOND:
                symbol.sweep_starts[index] = symbol.ticks
            if slice.fills and not (
                is_same
                and buyer != seller
                and not is_new_day
                and _continues(parameters, slice, trade, same_buyer and same_seller)
            ):
                slice.ends_day = is_new_day
                _finish(parameters, symbol, slice, accounts[slice.account].member, same_burst)
                slices[count], count = slice, count + 1
                arriving[index] = blank_slice[0]
        _note_trade(parameters, symbol, trade, not same_burst)
        if is_new_day:
            days[symbol.days - 1].opening_clock = symbol.clock
        for index in range(2):
            member, counterparty = (seller, buyer) if index else (buyer, seller)
            slice = arriving[index]
            # A trade of a member with itself moves no position.
            if member == UNDISCLOSED or buyer == seller:
                continue
            if not slice.fills:
                slot = slot_of(table, accounts, member)
                if table[slot] < 0 or is_forgotten(parameters, accounts[table[slot]], symbol):
                    accounts[known] = blank_account[0]
                    accounts[known].member, table[slot], known = member, known, known + 1
                slice.account, slice.queued = table[slot], same_burst
                _start(parameters, symbol, accounts[slice.account], slice, index, trade.aggressor)
            _add_fill(symbol, slice, trade, counterparty)
            account = accounts[slice.account]
            account.fills_seen += 1
            account.last_tick, account.last_time = symbol.ticks, symbol.time
        symbol.ticks += 1
        symbol.volume += trade.volume

    for at in range(known):
        accounts[at].is_forgotten = is_forgotten(parameters, accounts[at], symbol)
    ended, spare = arriving.copy(), symbols.copy()
    is_over, clock = now - symbol.time > SECOND, _known_clock(symbol, arriving)
    for index in range(2):
        if ended[index].fills:
            member = accounts[ended[index].account].member
            _finish(parameters, symbol if is_over else spare[0], ended[index], member, False)
            if is_over:
                slices[count], count = ended[index], count + 1
                ended[index] = arriving[index] = blank_slice[0]
    if is_over:
        clock = symbol.clock + least_time_passed(parameters, symbol, now)
    _note_day_end(symbol, arriving, days)
    return symbols, days[: symbol.days], accounts[:known], arriving, slices[:count], ended, clock
