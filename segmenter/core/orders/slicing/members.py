"""Looking up and expiring members' accounts, and keeping statistics of each member's activity."""

import math

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import FEWEST_BURSTS, PASSIVE, SECOND
from segmenter.core.orders.records import Record, Records, side_index

# A member is judged to be a market maker only on at least this many recent slices.
_FEWEST_MAKER_SLICES = 20
# A member's share of the symbol's fills starts at one in this many, so that the first few trades do
# not make it extreme.
_PRIOR_FILLS = 10


@helper
def slot_of(table: Codes, accounts: Records, member: int) -> int:
    """The member's slot in the hash table, or the empty slot where it would be inserted."""
    slot = member & (len(table) - 1)
    while table[slot] >= 0 and accounts[table[slot]].member != member:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@inlined
def is_forgotten(parameters: Record, account: Record, symbol: Record) -> bool:
    """Whether a member has been absent for long enough to be forgotten. The more slices it has had,
    the longer it is remembered.
    """
    times = min(account.slices_seen, FEWEST_BURSTS)
    absence = (symbol.ticks - account.last_tick) / (parameters.forget_after * times)
    is_recent = symbol.time - account.last_time <= parameters.min_memory_seconds * SECOND * times
    return bool(absence > (parameters.most_absence if is_recent else 1))


@inlined
def _newness_counts(parameters: Record, symbol: Record) -> bool:
    """Whether it is informative that a member has no earlier trading in the symbol.

    It is informative if most members are wallets, which seldom trade both ways, or if the tape is
    long enough for any idle member to have been forgotten.
    """
    has_seen_enough = (
        symbol.ticks >= parameters.memory or symbol.members >= parameters.more_than_brokers
    )
    has_wallets = has_seen_enough and 2 * symbol.two_sided_members <= symbol.members
    return bool(has_wallets or symbol.ticks >= parameters.forget_after * FEWEST_BURSTS)


@inlined
def _makes_market(parameters: Record, account: Record) -> bool:
    """Whether a member is a market maker.

    A market maker has at least a tenth of its recent slices on each side, and almost never takes
    liquidity.
    """
    buys, sells = account.recent[0], account.recent[1]
    is_two_sided = 10 * min(buys, sells) >= buys + sells >= _FEWEST_MAKER_SLICES
    is_passive = account.recent_active <= parameters.maker_taking_share * (buys + sells)
    return bool(is_two_sided and is_passive)


@inlined
def count_slice(parameters: Record, symbol: Record, account: Record, slice: Record) -> None:
    """Update the account's statistics with a new slice, and copy some of them into the slice."""
    index = side_index(slice.side)
    symbol.members += account.slices_seen == 0
    symbol.two_sided_members += account.recent[index] == 0 and account.recent[1 - index] > 0
    slice.newness_counts = _newness_counts(parameters, symbol)
    slice.log_busy = math.log(1 + account.recent[index])
    slice.member_share = (account.fills_seen + 1) / (2 * symbol.ticks + _PRIOR_FILLS)
    account.last_burst[index] = symbol.bursts
    account.slices_seen += 1
    symbol.active_members += account.slices_seen == FEWEST_BURSTS
    account.recent[index] += 1
    account.recent_active += slice.role != PASSIVE
    slice.makes_market = _makes_market(parameters, account)
    if account.recent[0] + account.recent[1] > parameters.member_memory:
        account.recent_active /= 2
        for side in range(2):
            account.recent[side] /= 2
