"""The record types of the detector's input, its shared state and its output.

Terms used throughout the detector:

- An account is one member in one symbol.
- A tick is a trade's position in its symbol's tape.
- A slice is a run of adjacent trades of one account, on one side and within a second. It stands for
  one child order. Its place is its index in the account's array of slices.
- A burst is a run of trades that stands for one order's arrival in the book (see `bursts.py`).
- A clock value is trading time in seconds, with nights and breaks shortened.
- A track is a candidate order that is being followed. Each model has its own record for one: a
  schedule, a chain (resting orders) or a stretch (flows).
- An order is settled once it is final, and open until then.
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
    """Create an aligned NumPy record type from field names and types.

    Fields can be read as attributes, under NUMBA_DISABLE_JIT too, so none may be called `size`.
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
    # The aggressor's side, including the estimates of --infer-aggressor. It is used only for the
    # column `f_mo`, and does not affect the search.
    guessed="i1",
    # Whether the aggressor is one of the venue's own TWAPs. This does not affect the search.
    declared="i2",
)
SLICE = record(
    # The trading time of the slice's first fill, in seconds.
    clock="f8",
    volume="f8",
    log_size="f4",
    # The share of the symbol's recent slices that have exactly this slice's size.
    size_share="f4",
    # The density of the symbol's recent slices at this log size.
    size_density="f4",
    # The number of the confirmed schedule that holds the slice, or 0.
    holder="i4",
    # The likelihood of the slice under the schedule that holds it. It is 0 if the slice belongs to
    # that schedule's order but is not on its fitted path.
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
    # Whether the slice has been assigned to an order, or has been ruled out of every order.
    settled="?",
    # Whether other members were filled before the slice in its burst.
    queued="?",
    # Whether further trades followed the slice within its burst.
    overrun="?",
    # Whether a later slice may still be linked to this one, in a chain of resting fills.
    is_chain_end="?",
    # Whether the tape has shown enough that a member with no other trading is remarkable, which the
    # kind `solo` requires.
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
    # The length of the member's unbroken run of trades on this side just before the slice, with no
    # wait of over a second.
    sweep="u2",
    # The distance, in the account's slices, back to the first slice of this slice's chain.
    chain_start="i4",
    # The distance, in the account's slices, back to the previous slice of the chain, or 0 if none.
    link="i4",
    # The log odds that this slice and the previous one in its chain are fills of one resting order.
    link_odds="f4",
    # log(1 + the number of the member's recent slices on this side).
    log_busy="f4",
    # The member's share of the symbol's purchases and sales so far.
    member_share="f4",
    # How round the volume of the slice's chain is, up to and including this slice.
    chain_roundness="f4",
    chain_volume="f8",
    # The price level of the slice's last fill, for buyers and for sellers: the level's identifier,
    # and the number of trades at it so far. See `slicing/levels.py`.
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
    # The number of the symbol's earlier trades with the same timestamp as the slice's first fill.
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
    # The apparent resolution of the tape's timestamps, in seconds.
    grain="f4",
)
ACCOUNT = record(
    member="i8",
    last_tick="i8",
    last_burst=("i8", 2),
    last_time="i8",
    slices_seen="i8",
    fills_seen="i8",
    # The account stores `held` slices. The first `shown` have been offered to the models of
    # schedules and resting orders, and the first `released` have stopped waiting for either.
    held="i4",
    shown="i4",
    released="i4",
    # The number of leading slices that only the flow search still needs. Most of their fields are
    # zeroed, so that the state compresses well.
    blanked="i4",
    # How many tracks of each model the account has.
    schedules="i4",
    chains="i4",
    stretches="i4",
    # The number that the account's newest schedule was given.
    schedules_started="i4",
    # The number of slices that no schedule or resting order took, for buying and for selling.
    unexplained=("i4", 2),
    # The day on which the account was last searched, and the trading time of its next deadline.
    kept_on="i4",
    next_due="f8",
    # Decaying counts of the account's slices on each side, and of its non-passive slices.
    recent=("f4", 2),
    recent_active="f4",
    # Whether the account has had enough slices for an order. Only then does it have flow lanes and
    # tracks.
    is_searched="?",
    is_forgotten="?",
)
# The further fields of an order that its confidence is computed from. `traits.py` measures them for
# every kind but `flow`.
TRAITS = {
    # The standard deviation of the slices' log sizes, and the largest slice's share of the volume.
    "size_spread": "f4",
    "largest_share": "f4",
    # The longest wait between the order's slices, as a share of its duration in trading time.
    "longest_wait_share": "f4",
    # The order's share of the volume that its member traded on that side during the order.
    "side_share": "f4",
    # The member's share of the symbol's purchases and sales up to the order's end.
    "member_share": "f4",
    # The share of the order's slices that are or seem passive, and the share with a known role.
    "passive_share": "f4",
    "named_role_share": "f4",
    # The lowest log odds among the links between a resting order's consecutive slices.
    "weakest_link": "f4",
    # How many slices of the order's sizes its member had soon after its end.
    "sequels": "i4",
    # Whether more trades followed the order's last slice within its burst, which shows that a
    # resting order was completely filled.
    "ends_overrun": "?",
}
ORDER = record(
    member="i8",
    kind="i1",
    side="i1",
    open="?",
    # The trading time at which the order was settled, or will be unless its member trades again.
    settled_at="f8",
    first_tick="i8",
    last_tick="i8",
    first_time="i8",
    last_time="i8",
    rank="i8",
    # The length of the member's unbroken run of same-side trades just before the order's first
    # slice. Price impact is measured from before that run.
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
    # The supporting evidence, as in the table `orders`. A field that does not apply is 0.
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
# One slice of a detected order: its first tick, number of fills, volume and value.
RUN = record(tick="u4", fills="i4", volume="f8", value="f8")
# The numbers of `ORDER` and `RUN` records that a search has written so far.
TALLY = record(orders="i8", runs="i8")
# A node of the Viterbi search for a schedule's path: a slice's index, the previous node, the
# likelihood ratio of the best path to the slice, and that path's expected pace and log size.
NODE = record(place="i4", back="i4", ratio="f8", tempo="f8", log_size="f8")


class Workspace(NamedTuple):
    """The working arrays of the account being searched. A place is an index into `slices`."""

    parameters: Record
    account: Record
    slices: Records
    schedules: Records
    chains: Records
    stretches: Records
    lanes: Records
    # The indices in `slices` of the slices of the track or order being worked on.
    path: Codes
    # Scratch arrays, with room for a value for each slice.
    places: Codes
    nodes: Records
    values: Floats
    # The recent slices from which a new schedule may start: see `schedule/search/windows.py`.
    windows: Records
    # The output so far, for all accounts: orders, their slices, and the count of each.
    orders: Records
    runs: Records
    tally: Record
    # For each of the symbol's days, the opportunities for a false resting order in this search.
    chain_tries: Ints


def trade_records(**columns: NDArray[Any]) -> Records:
    trades = np.zeros(len(columns["time"]), TRADE)
    for name, column in columns.items():
        trades[name] = column
    return trades


@helper
def side_index(side: int) -> int:
    """The array index of a side: 0 for buying and 1 for selling."""
    return int(side == SELL)
