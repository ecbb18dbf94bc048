"""Cutting a symbol's trades into slices, and giving each its account."""

import numpy as np

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper, inlined, kernel
from segmenter.core.orders.bursts import SECOND, goes_on
from segmenter.core.orders.definitions import (
    AGGRESSIVE,
    BUY,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    PASSIVE,
    SELL,
    UNDISCLOSED,
)
from segmenter.core.orders.records import Record, Records
from segmenter.core.orders.slicing.symbol import (
    move_clock,
    note_price,
    note_trade_size,
    time_passed,
    weigh_size,
)


@helper
def _slot_of(table: Codes, accounts: Records, member: int) -> int:
    """Where the member stands in the hash table, or the free place for it."""
    slot = member & (len(table) - 1)
    while table[slot] >= 0 and accounts[table[slot]].member != member:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@inlined
def _is_forgotten(parameters: Record, account: Record, symbol: Record) -> bool:
    times = min(account.slices_seen, FEWEST_BURSTS)
    absence = (symbol.ticks - account.last_tick) / (parameters.forget_after * times)
    is_recent = symbol.time - account.last_time <= parameters.min_memory_seconds * SECOND * times
    return bool(absence > (parameters.most_absence if is_recent else 1))


@inlined
def _start(
    parameters: Record, symbol: Record, account: Record, slice: Record, index: int, aggressor: int
) -> None:
    slice.side = SELL if index else BUY
    role = slice.role = slice.side * aggressor
    slice.clock, slice.grain, slice.day = symbol.clock, symbol.grain, symbol.days
    slice.tick, slice.burst, slice.market_volume = symbol.ticks, symbol.bursts, symbol.volume
    slice.time, slice.rank = symbol.time, symbol.rank % 2**31
    slice.repeats = account.recent[index] > 0 and account.last_burst[index] == symbol.bursts
    slice.repeats &= (
        role != AGGRESSIVE or symbol.time - account.last_time <= parameters.one_arrival * SECOND
    )
    symbol.members += account.slices_seen == 0
    symbol.two_sided_members += account.recent[index] == 0 and account.recent[1 - index] > 0
    # That a member is new says something where most are wallets, which seldom trade both ways;
    # or where the tape has shown a long time without it.
    has_seen_enough = (
        symbol.ticks >= parameters.memory or symbol.members >= parameters.more_than_brokers
    )
    has_wallets = has_seen_enough and 2 * symbol.two_sided_members <= symbol.members
    slice.newness_counts = has_wallets or symbol.ticks >= parameters.forget_after * FEWEST_BURSTS
    slice.busy = account.recent[index]
    slice.member_share = (account.fills_seen + 1) / (2 * symbol.ticks + FEWEST_FILLS)
    account.last_burst[index] = symbol.bursts
    account.slices_seen += 1
    symbol.active_members += account.slices_seen == FEWEST_BURSTS
    account.recent[index] += 1
    account.recent_active += role != PASSIVE
    recent, lesser = (
        account.recent[0] + account.recent[1],
        min(account.recent[0], account.recent[1]),
    )
    # A market maker buys and sells, and next to never takes liquidity.
    slice.makes_market = (
        10 * lesser >= recent >= 2 * FEWEST_FILLS
        and account.recent_active <= parameters.maker_taking_share * recent
    )
    if recent > parameters.memory / 4:
        account.recent_active /= 2
        for side in range(2):
            account.recent[side] /= 2


@inlined
def _add_fill(symbol: Record, slice: Record, trade: Record, counterparty: int) -> None:
    price, met = trade.price, counterparty % 2**31
    if slice.fills > 0 and abs(price - slice.price) > 0:
        # Only an order that arrives trades at several prices at once.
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
    # One arrival that meets a member twice, or at two prices, has met two of its orders.
    return not (role == PASSIVE and (is_same_pair or abs(trade.price - slice.price) > 0))


@helper
def _finish(parameters: Record, symbol: Record, slice: Record, member: int, overrun: bool) -> None:
    slice.overrun = overrun
    weigh_size(parameters, symbol, slice, member)
    symbol.slices += 1


@kernel
def cut_slices(
    settings: Records,
    symbols: Records,
    old_accounts: Records,
    old_arriving: Records,
    trades: Records,
    now: int,
) -> tuple[Records, Records, Records, Records, Records, float]:
    """The symbol, its accounts and its two arriving slices after these trades; the slices that
    they finish; the arriving ones as if they ended here; and the clock up to which all is known.
    """
    parameters = settings[0]
    symbols, arriving, most = symbols.copy(), old_arriving.copy(), 2 * len(trades)
    symbol, slices, count = symbols[0], np.empty(most + 2, arriving.dtype), 0
    blank_slice, blank_account = np.zeros(1, arriving.dtype), np.zeros(1, old_accounts.dtype)
    accounts, known = np.empty(len(old_accounts) + most, old_accounts.dtype), len(old_accounts)
    room = 4
    while room < 2 * len(accounts):
        room *= 2
    table = np.empty(room, np.int32)
    for slot in range(room):
        table[slot] = -1
    for at in range(known):
        accounts[at] = old_accounts[at]
        table[_slot_of(table, accounts, accounts[at].member)] = at

    for trade in trades:
        buyer, seller, time = trade.buyer, trade.seller, trade.time
        same_buyer = buyer == symbol.buyer and buyer != UNDISCLOSED
        same_seller = seller == symbol.seller and seller != UNDISCLOSED
        same_burst = goes_on(same_buyer, same_seller, time - symbol.time)
        for index in range(2):
            slice, is_same = arriving[index], same_seller if index else same_buyer
            if slice.fills and not (
                is_same
                and buyer != seller
                and _continues(parameters, slice, trade, same_buyer and same_seller)
            ):
                _finish(parameters, symbol, slice, accounts[slice.account].member, same_burst)
                slices[count], count = slice, count + 1
                arriving[index] = blank_slice[0]
        move_clock(parameters, symbol, time, not same_burst)
        note_trade_size(parameters, symbol, trade.volume, buyer, seller)
        for index in range(2):
            note_price(symbol, index, trade.price, trade.day != symbol.day)
        symbol.days += trade.day != symbol.day
        symbol.bursts += not same_burst
        symbol.buyer, symbol.seller, symbol.day = buyer, seller, trade.day
        for index in range(2):
            member, counterparty = (seller, buyer) if index else (buyer, seller)
            slice = arriving[index]
            # A trade of a member with itself moves no position.
            if member == UNDISCLOSED or buyer == seller:
                continue
            if not slice.fills:
                slot = _slot_of(table, accounts, member)
                if table[slot] < 0 or _is_forgotten(parameters, accounts[table[slot]], symbol):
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
        accounts[at].is_forgotten = _is_forgotten(parameters, accounts[at], symbol)
    ended, spare = arriving.copy(), symbols.copy()
    is_over, clock = now - symbol.time > SECOND, symbol.clock
    for index in range(2):
        if ended[index].fills:
            _finish(
                parameters,
                symbol if is_over else spare[0],
                ended[index],
                accounts[ended[index].account].member,
                False,
            )
            clock = min(clock, ended[index].clock)
            if is_over:
                slices[count], count = ended[index], count + 1
                ended[index] = arriving[index] = blank_slice[0]
    if is_over:
        clock = symbol.clock + time_passed(parameters, symbol, now)
    return symbols, accounts[:known], arriving, slices[:count], ended, clock
