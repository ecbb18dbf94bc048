"""Cutting a symbol's trades into slices, and giving each its account."""

import numpy as np

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper, inlined, kernel
from segmenter.core.orders.bursts import SECOND, goes_on
from segmenter.core.orders.parameters import (
    FEWEST_BURSTS,
    FEWEST_FILLS,
    FORGET_AFTER,
    MEMORY,
    MORE_THAN_BROKERS,
    MOST_ABSENCE,
    ONE_ARRIVAL,
    SURPRISE,
    USUAL_STEP,
)
from segmenter.core.orders.records import (
    AGGRESSIVE,
    BUY,
    PASSIVE,
    SELL,
    UNDISCLOSED,
    Record,
    Records,
)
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
def _is_forgotten(account: Record, symbol: Record) -> bool:
    times = min(account.slices_seen, FEWEST_BURSTS)
    absence = (symbol.ticks - account.last_tick) / (FORGET_AFTER * times)
    is_recent = symbol.time - account.last_time <= USUAL_STEP * SECOND * times
    return bool(absence > (MOST_ABSENCE if is_recent else 1))


@inlined
def _start(symbol: Record, account: Record, child: Record, index: int, aggressor: int) -> None:
    child.side = SELL if index else BUY
    role = child.role = child.side * aggressor
    child.clock, child.grain, child.day = symbol.clock, symbol.grain, symbol.days
    child.tick, child.burst, child.market_volume = symbol.ticks, symbol.bursts, symbol.volume
    child.time, child.rank = symbol.time, symbol.rank % 2**31
    child.repeats = account.recent[index] > 0 and account.last_burst[index] == symbol.bursts
    child.repeats &= role != AGGRESSIVE or symbol.time - account.last_time <= ONE_ARRIVAL * SECOND
    symbol.members += account.slices_seen == 0
    symbol.two_sided_members += account.recent[index] == 0 and account.recent[1 - index] > 0
    # That a member is new says something where most are wallets, which seldom trade both ways;
    # or where the tape has shown a long time without it.
    has_seen_enough = symbol.ticks >= MEMORY or symbol.members >= MORE_THAN_BROKERS
    has_wallets = has_seen_enough and 2 * symbol.two_sided_members <= symbol.members
    child.newness_counts = has_wallets or symbol.ticks >= FORGET_AFTER * FEWEST_BURSTS
    child.busy = account.recent[index]
    child.member_share = (account.fills_seen + 1) / (2 * symbol.ticks + FEWEST_FILLS)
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
    child.makes_market = (
        10 * lesser >= recent >= 2 * FEWEST_FILLS and account.recent_active <= SURPRISE * recent
    )
    if recent > MEMORY / 4:
        account.recent_active /= 2
        for side in range(2):
            account.recent[side] /= 2


@inlined
def _add_fill(symbol: Record, child: Record, trade: Record, counterparty: int) -> None:
    price, met = trade.price, counterparty % 2**31
    if child.fills > 0 and abs(price - child.price) > 0:
        # Only an order that arrives trades at several prices at once.
        child.role = AGGRESSIVE
    child.fills += 1
    child.volume += trade.volume
    child.value += trade.volume * price
    child.aggressive_fills += trade.guessed == child.side
    child.declared_fills += trade.declared * (child.role == AGGRESSIVE)
    child.known_fills += trade.guessed != 0
    child.price, child.counterparty, child.duration = price, met, max(trade.time - child.time, 0)
    for index in range(2):
        child.level[index] = symbol.level_number[index, symbol.levels[index] - 1]
        child.level_trades[index] = symbol.level_trades[index, symbol.levels[index] - 1]


@inlined
def _continues(child: Record, trade: Record, is_same_pair: bool) -> bool:
    role = child.side * trade.aggressor
    if trade.time - child.time > SECOND or role * child.role < 0:
        return False
    if role == AGGRESSIVE:
        return bool(trade.time - child.time - child.duration <= ONE_ARRIVAL * SECOND)
    # One arrival that meets a member twice, or at two prices, has met two of its orders.
    return not (role == PASSIVE and (is_same_pair or abs(trade.price - child.price) > 0))


@helper
def _finish(symbol: Record, child: Record, member: int, overrun: bool) -> None:
    child.overrun = overrun
    weigh_size(symbol, child, member)
    symbol.slices += 1


@kernel
def cut_slices(
    symbols: Records, old_accounts: Records, old_arriving: Records, trades: Records, now: int
) -> tuple[Records, Records, Records, Records, Records, float]:
    """The symbol, its accounts and its two arriving slices after these trades; the slices that
    they finish; the arriving ones as if they ended here; and the clock up to which all is known.
    """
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
            child, is_same = arriving[index], same_seller if index else same_buyer
            if child.fills and not (
                is_same and buyer != seller and _continues(child, trade, same_buyer and same_seller)
            ):
                _finish(symbol, child, accounts[child.account].member, same_burst)
                slices[count], count = child, count + 1
                arriving[index] = blank_slice[0]
        move_clock(symbol, time, not same_burst)
        note_trade_size(symbol, trade.volume, buyer, seller)
        for index in range(2):
            note_price(symbol, index, trade.price, trade.day != symbol.day)
        symbol.days += trade.day != symbol.day
        symbol.bursts += not same_burst
        symbol.buyer, symbol.seller, symbol.day = buyer, seller, trade.day
        for index in range(2):
            member, counterparty = (seller, buyer) if index else (buyer, seller)
            child = arriving[index]
            # A trade of a member with itself moves no position.
            if member == UNDISCLOSED or buyer == seller:
                continue
            if not child.fills:
                slot = _slot_of(table, accounts, member)
                if table[slot] < 0 or _is_forgotten(accounts[table[slot]], symbol):
                    accounts[known] = blank_account[0]
                    accounts[known].member, table[slot], known = member, known, known + 1
                child.account, child.queued = table[slot], same_burst
                _start(symbol, accounts[child.account], child, index, trade.aggressor)
            _add_fill(symbol, child, trade, counterparty)
            account = accounts[child.account]
            account.fills_seen += 1
            account.last_tick, account.last_time = symbol.ticks, symbol.time
        symbol.ticks += 1
        symbol.volume += trade.volume

    for at in range(known):
        accounts[at].is_forgotten = _is_forgotten(accounts[at], symbol)
    ended, spare = arriving.copy(), symbols.copy()
    is_over, clock = now - symbol.time > SECOND, symbol.clock
    for index in range(2):
        if ended[index].fills:
            _finish(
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
        clock = symbol.clock + time_passed(symbol, now)
    return symbols, accounts[:known], arriving, slices[:count], ended, clock
