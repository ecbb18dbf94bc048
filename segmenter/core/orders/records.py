"""What the detector takes, what all of its models share, and what it finds.

An account is one member in one symbol. A slice is a run of adjacent trades of one account, on one
side and within a second. A track is a would-be order that is being followed; each model has a
record of its own for that.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Floats, Ints
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import SELL

Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any


def record(**fields: Any) -> np.dtype[Any]:
    """A NumPy record type. Its fields are attributes under NUMBA_DISABLE_JIT too, so none may be
    called `size`.
    """
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


# A trade as the detector takes it. A field that the tape lacks is 0, or NaN for the price.
TRADE = record(
    # Each member has a number of its own, which is the same in every call.
    buyer="i8",
    seller="i8",
    volume="f8",
    price="f8",
    time="i8",
    day="i4",
    aggressor="i1",
    # The aggressor, with the estimates of --infer-aggressor. It only counts for `f_mo`, and does
    # not affect the search.
    guessed="i1",
    # Whether the aggressor is one of the venue's own TWAPs. This does not affect the search either.
    declared="i2",
)
SLICE = record(
    # The trading time of the slice's first fill, in seconds.
    clock="f8",
    volume="f8",
    log_size="f4",
    # The share of the symbol's recent slices that have this very size.
    size_share="f4",
    # The density of the symbol's recent slices at this log size.
    size_density="f4",
    # The number of the confirmed schedule that holds the slice, or 0.
    holder="i4",
    # The likelihood that its holder gives the slice. It is 0 for an extra, which is held but is not
    # on the holder's path.
    claim="f4",
    side="i1",
    role="i1",
    # Whether the member's previous slice on this side is in the same burst, so that the two may be
    # one child order.
    repeats="?",
    # Whether the slice is passive, and is likely a further fill of an order that rests at its
    # price.
    rests="?",
    # Whether the slice is on the path of a confirmed schedule that keeps a clock.
    on_clock="?",
    # Whether the slice has been offered to the search for flows.
    in_flow="?",
    # Whether the slice is in an order, or has been ruled out of any.
    settled="?",
    # Whether other members were filled before the slice in its burst.
    queued="?",
    # Whether the slice's burst went on after it.
    overrun="?",
    # Whether a later slice may still be linked to this one, in a chain of resting fills.
    is_chain_end="?",
    # Whether the tape has shown enough that a member who does nothing else is remarkable.
    newness_counts="?",
    # Whether the slice's member has lately been making a market.
    makes_market="?",
    # Whether the slice's role is unknown and the tick rule calls it passive. `is_passive` is also
    # set where the tape says so.
    seems_passive="?",
    is_passive="?",
    in_auction="?",
    # Whether the slice was known to be complete only at the first trade of the next day.
    ends_day="?",
    # How many trades the member had on this side just before the slice, with no wait of over a
    # second.
    sweep="u2",
    # How many slices back this slice's chain of links starts.
    chain_start="i4",
    # How many slices back the slice lies that this one is linked to, or 0.
    link="i4",
    # The log odds of that link.
    link_odds="f4",
    # Log of 1 + the member's recent slices on this side.
    log_busy="f4",
    # The member's share of the symbol's purchases and sales so far.
    member_share="f4",
    # How round the volume of the slice's chain is, up to and including this slice.
    chain_roundness="f4",
    chain_volume="f8",
    # The price levels at the slice's last fill, for buying and for selling: their numbers, and then
    # their counts of trades.
    level=("i4", 2),
    level_trades=("i4", 2),
    price="f8",
    value="f8",
    # The symbol's total volume before the slice.
    market_volume="f8",
    tick="i8",
    burst="i8",
    time="i8",
    # Nanoseconds from the slice's first fill to its last.
    duration="i4",
    # How many of the symbol's earlier trades have the very time of the slice's first fill.
    rank="i4",
    fills="i4",
    aggressive_fills="i4",
    known_fills="i4",
    declared_fills="i4",
    # The slice's day, counted among the days on which the symbol traded.
    day="i4",
    # The slice's session. A new one starts on each day and after each break.
    session="i4",
    counterparty="i4",
    account="i4",
    # The slice's volume, as a multiple of the size from which a trade is a block.
    blocks="f4",
    # The finest step of time that the tape has shown, in seconds.
    grain="f4",
)
ACCOUNT = record(
    member="i8",
    last_tick="i8",
    last_burst=("i8", 2),
    last_time="i8",
    slices_seen="i8",
    fills_seen="i8",
    # How many slices the account keeps. Of those, the first `shown` have been offered to the
    # schedules and the resting orders, and the first `released` have stopped waiting for either.
    held="i4",
    shown="i4",
    released="i4",
    # How many of the first slices are kept only for a flow, and so have most fields blank.
    blanked="i4",
    # How many tracks of each model the account has.
    schedules="i4",
    chains="i4",
    stretches="i4",
    # The number that the account's newest schedule was given.
    schedules_started="i4",
    # Released slices that no order explained, for buying and for selling.
    unexplained=("i4", 2),
    # The day on which the account was last searched, and the clock at which something of it is due
    # next.
    kept_on="i4",
    next_due="f8",
    # The account's recent slices on each side, and how many of those were not passive.
    recent=("f4", 2),
    recent_active="f4",
    # Whether the account has had slices enough for an order, and so has lanes and may have tracks.
    is_searched="?",
    is_forgotten="?",
)
# What else an order's confidence rests on, which `traits.py` measures. A flow has none of these.
TRAITS = {
    # The standard deviation of its slices' log sizes, and the largest one's share of its volume.
    "size_spread": "f4",
    "largest_share": "f4",
    # The order's longest wait, as a share of all the trading time that it took.
    "longest_wait_share": "f4",
    # The order's share of what its member traded on that side meanwhile.
    "side_share": "f4",
    # Its member's share of the symbol's purchases and sales up to its end.
    "member_share": "f4",
    # The shares of its slices that are or seem passive, and whose role is known.
    "passive_share": "f4",
    "named_role_share": "f4",
    # The least log odds of a link between two of its slices.
    "weakest_link": "f4",
    # How many slices of the order's sizes its member had soon after its end.
    "sequels": "i4",
    # Whether its last burst went on after it, which shows that it was used up.
    "ends_overrun": "?",
}
ORDER = record(
    member="i8",
    kind="i1",
    side="i1",
    open="?",
    # The clock at which the order was settled, or will be unless its member trades again.
    settled_at="f8",
    first_tick="i8",
    last_tick="i8",
    first_time="i8",
    last_time="i8",
    rank="i8",
    # The `sweep` of the order's first slice. Price impact is measured from before that sweep.
    sweep="i8",
    n="i8",
    slices="i8",
    bursts="i8",
    aggressive_fills="i8",
    known_fills="i8",
    declared_fills="i8",
    volume="f8",
    value="f8",
    net_volume="f8",
    market_volume="f8",
    score="f8",
    # The evidence, as in the table `orders`. What does not apply is 0.
    step="f8",
    step_error="f8",
    beats="i8",
    beats_due="i8",
    least_size="f8",
    most_size="f8",
    sized_slices="i8",
    held_slices="i8",
    opposite_slices="i8",
    **TRAITS,
)
# The ticks of one slice of an order, and what was traded in them.
RUN = record(tick="u4", fills="i4", volume="f8", value="f8")
# How many orders and runs have been written.
TALLY = record(orders="i8", runs="i8")
# A step of the search for a path: a slice, the node before it, the likelihood ratio of the best
# path to it, and the level that this path has led to.
NODE = record(place="i4", back="i4", ratio="f8", tempo="f8", log_size="f8")


class Workspace(NamedTuple):
    """One account while it is searched. A place is an index into its `slices`."""

    parameters: Record
    account: Record
    slices: Records
    schedules: Records
    chains: Records
    stretches: Records
    lanes: Records
    # The places of the slices of one track or order.
    path: Codes
    # Scratch arrays, with room for a value for each slice.
    places: Codes
    nodes: Records
    values: Floats
    # The slices that a seed may have: see `schedule/search/windows.py`.
    windows: Records
    # What has been found, in all accounts.
    orders: Records
    runs: Records
    tally: Record
    # For each of the symbol's days, chance's tries at a resting order in this search.
    chain_tries: Ints


def trade_records(**columns: NDArray[Any]) -> Records:
    trades = np.zeros(len(columns["time"]), TRADE)
    for name, column in columns.items():
        trades[name] = column
    return trades


@helper
def side_index(side: int) -> int:
    """0 for buying and 1 for selling."""
    return int(side == SELL)
