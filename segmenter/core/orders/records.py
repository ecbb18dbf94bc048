"""What the detector works on, what it remembers, and what it finds.

An account is one member in one symbol. A slice is a run of adjacent trades of one account, on one
side and within a second. A track is a would-be order that is being followed.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Floats, Ints
from segmenter.core.compiling.jit import helper

KINDS = ("clockwork", "patterned", "solo", "resting", "flow")
CLOCKWORK, PATTERNED, SOLO, RESTING, FLOW = range(len(KINDS))
BUY, SELL = 1, -1
AGGRESSIVE, PASSIVE = 1, -1
UNDISCLOSED = 0
# So many rates of a flow are tried.
RATES = 8

Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any


def record(**fields: Any) -> np.dtype[Any]:
    """Its fields are attributes under NUMBA_DISABLE_JIT too, so none may be called `size`."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


# What a tape lacks is 0, or NaN in price.
TRADE = record(
    # Each member has a number of its own, which is the same in every call.
    buyer="i8",
    seller="i8",
    volume="f8",
    price="f8",
    time="i8",
    day="i4",
    aggressor="i1",
    # These two are only counted: the aggressor with the tick rule's estimates, and whether it is
    # one of the venue's own TWAPs.
    guessed="i1",
    declared="i2",
)
SLICE = record(
    # Seconds of trading time.
    clock="f8",
    volume="f8",
    log_size="f4",
    # How common its size is in the symbol: the share of this very size, and a density in log size.
    size_share="f4",
    size_density="f4",
    # The confirmed track that holds it, or 0; and the density that the track gives it.
    holder="i4",
    claim="f4",
    side="i1",
    role="i1",
    # Whether the member's slice before it on its side is in the same burst, and may be one with it.
    repeats="?",
    # Whether it is passive, and likely goes on from an order that rests at its price.
    rests="?",
    on_clock="?",
    in_flow="?",
    settled="?",
    # For links between passive slices; see `parameters.Link`.
    queued="?",
    overrun="?",
    is_chain_end="?",
    newness_counts="?",
    makes_market="?",
    # So many slices back its chain of links starts, and the slice before it lies.
    chain_start="i4",
    link="i4",
    link_odds="f4",
    busy="f4",
    # Its member's share of the symbol's purchases and sales so far.
    member_share="f4",
    chain_volume="f8",
    # The price levels of its last fill, for buying and for selling: their numbers and trades.
    level=("i4", 2),
    level_trades=("i4", 2),
    price="f8",
    value="f8",
    # The symbol's volume before it.
    market_volume="f8",
    tick="i8",
    burst="i8",
    time="i8",
    # Nanoseconds from its first fill to its last, and the trades before it at its very time.
    duration="i4",
    rank="i4",
    fills="i4",
    aggressive_fills="i4",
    known_fills="i4",
    declared_fills="i4",
    # Counted among the days on which the symbol traded.
    day="i4",
    counterparty="i4",
    account="i4",
    # Its volume over that of a block.
    blocks="f4",
    # The finest step of time that the tape has shown.
    grain="f4",
)
TRACK = record(
    # PATTERNED for any schedule, RESTING or FLOW.
    kind="i1",
    side="i1",
    confirmed="?",
    # Whether its member does nothing else.
    alone="?",
    # Whether it changes sides again and again, which a bot or a habit does and no order.
    two_sided="?",
    # Whether its member trades both sides on one beat, so that it must keep to one.
    keeps_side="?",
    blocks_only="?",
    number="i4",
    # Places among the account's slices.
    first="i4",
    last="i4",
    before_last="i4",
    length="i4",
    refit_at="i4",
    opposite="i4",
    deadline="f8",
    score="f8",
    size_score="f8",
    # What the beat adds over waits with no clock.
    beat_score="f8",
    last_ratio="f8",
    # A schedule's pace.
    step="f8",
    # Where two waits alternate, they add up to the step, and this is the shorter. Else it is 0.
    swing="f8",
    spread="f8",
    missed="f8",
    off_beat="f8",
    mean_wait="f8",
    clutter="f8",
    # A schedule's sizes.
    usual_size="f8",
    equal="f8",
    stray="f8",
    log_size="f8",
    size_spread="f8",
    # How much commoner such sizes are in its member's other trading than in the symbol.
    habit="f8",
)
# The search for flows among one side's slices, or among its blocks.
LANE = record(
    # For each rate, the best stretch that is still running: its lead over the best choice of
    # finished stretches, its own evidence, its first slice and its length.
    lead=("f4", RATES),
    evidence=("f4", RATES),
    first=("i4", RATES),
    length=("i4", RATES),
    burst="i8",
    clock="f8",
    day="i4",
    opposite="i4",
    # The member's mean rate is the one over the other.
    slices_seen="f8",
    bursts_seen="f8",
)
ACCOUNT = record(
    member="i8",
    last_tick="i8",
    last_burst=("i8", 2),
    last_time="i8",
    slices_seen="i8",
    fills_seen="i8",
    # How many slices it holds, has shown to the tracks, and has released to the search for flows.
    held="i4",
    shown="i4",
    released="i4",
    tracks="i4",
    tracks_started="i4",
    # Released slices that no order explained, for buying and for selling.
    unexplained=("i4", 2),
    # Its recent slices on each side, and those of them that were not passive.
    recent=("f4", 2),
    recent_active="f4",
    has_lanes="?",
    is_forgotten="?",
)
ORDER = record(
    member="i8",
    kind="i1",
    side="i1",
    open="?",
    # For an open one: so many seconds of silence in its symbol would settle it.
    silence="f8",
    first_tick="i8",
    last_tick="i8",
    first_time="i8",
    last_time="i8",
    rank="i8",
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
)
# The ticks of one slice of an order. A run holds them all at once, so they are narrow.
RUN = record(tick="u4", fills="i4")


class Book(NamedTuple):
    """One account while it is worked on."""

    account: Record
    slices: Records
    tracks: Records
    lanes: Records
    # Room for the places of one order's slices, and for the search for them.
    path: Codes
    places: Codes
    back: Codes
    values: Floats
    # What has been found, and how many orders, runs and chains of links that is.
    orders: Records
    runs: Records
    counts: Ints


def trade_records(**columns: NDArray[Any]) -> Records:
    trades = np.zeros(len(columns["time"]), TRADE)
    for name, column in columns.items():
        trades[name] = column
    return trades


@helper
def side_index(side: int) -> int:
    return int(side == SELL)


@helper
def one_sidedness(along: int, other: int) -> float:
    """How much likelier than by coin tosses it is that so many are on one side, in nats."""
    if along <= other:
        return 0.0
    half = (along + other) / 2
    return along * math.log(along / half) + other * math.log(max(other, 1) / half)


@helper
def add_track(account: Record, tracks: Records, kind: int, side: int, first: int) -> Record:
    track = tracks[account.tracks]
    account.tracks += 1
    account.tracks_started = account.tracks_started % 2**30 + 1
    track.kind, track.side, track.number = kind, side, account.tracks_started
    track.first = track.last = track.before_last = first
    track.confirmed = track.alone = track.two_sided = track.keeps_side = False
    return track


@helper
def drop_track(account: Record, tracks: Records, at: int) -> None:
    account.tracks -= 1
    tracks[at] = tracks[account.tracks]
