"""Some accounts through every search, the most telling kind first.

Each search takes its orders' fills away from those after it. So another client's resting order
inside a slow one is listed by itself, and neither hides the other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Floats, Ints, Signs
from segmenter.core.orders.clockwork.search import find_clockwork
from segmenter.core.orders.clockwork.whole import make_whole
from segmenter.core.orders.fills import gather_fills
from segmenter.core.orders.flow.rates import evidence_of
from segmenter.core.orders.flow.search import find_stretches, take_flows
from segmenter.core.orders.records import Fills, Finds, Trades, Visits, joined
from segmenter.core.orders.resting import find_resting
from segmenter.core.orders.solo.search import find_solo
from segmenter.core.orders.visits import gather_visits, hand_out_fills, sides_of
from segmenter.core.orders.weights import Weights


class Ground(NamedTuple):
    """What the searches need to know of some symbols."""

    trades: Trades
    member_count: int
    # 1 for each trade that starts a burst.
    starts: Signs
    blocks: Floats


class Accounts(NamedTuple):
    symbols: Ints
    members: Ints
    bounds: Ints
    # For the decoy's coins.
    seeds: NDArray[np.uint64]


class Marked(NamedTuple):
    fills: Fills
    owners: Codes
    finds: Finds
    # By account: how often chance could try for a clock, and for a solo order.
    clock_tries: Ints
    solo_tries: Ints


class Unmarked(NamedTuple):
    # Of all fills, with those of the marked orders.
    owners: Codes
    finds: Finds
    # What is found on the decoy, in which account, and from which row to which.
    decoy_finds: Finds
    decoy_accounts: Ints
    decoy_first_rows: Codes
    decoy_last_rows: Codes


def fills_of(ground: Ground, accounts: Accounts, left_out: Ints | None = None) -> Fills:
    symbols, members, bounds, _ = accounts
    left_out = np.zeros_like(members) if left_out is None else left_out
    return gather_fills(
        ground.trades, ground.starts, symbols, members, bounds, left_out, ground.member_count
    )


def find_marked(trades: Trades, fills: Fills, bounds: Ints) -> Marked:
    """Clockwork and solo orders."""
    owners, chains, clock_tries = find_clockwork(fills, bounds)
    if len(chains):
        owners, chains = make_whole(trades, fills, bounds, owners, chains)
    owners, finds, solo_tries = find_solo(fills, bounds, owners, chains)
    return Marked(fills, owners, finds, clock_tries, solo_tries)


def find_unmarked(
    ground: Ground, accounts: Accounts, fills: Fills, owners: Codes, first: int, weights: Weights
) -> Unmarked:
    """Resting orders and flows among the fills that have no owner, numbered from `first`."""
    trades = ground.trades
    visits, bounds, visit_of = gather_visits(
        trades, ground.starts, ground.blocks, accounts.symbols, fills, accounts.bounds, owners
    )
    sides, tossed = sides_of(visits, bounds, accounts.seeds)
    visit_owners, finds = _search_visits(trades, visits, bounds, sides, weights)
    owners = hand_out_fills(fills, owners, visit_of, visit_owners, finds, first)

    # The decoy has only these visits too, so that clocks and bots cannot raise its scores.
    _, decoy_finds = _search_visits(trades, visits, bounds, tossed, weights)
    starts, ends = decoy_finds["first_visit"], decoy_finds["last_visit"]
    rows = visits["first_row"][starts], visits["last_row"][ends]
    return Unmarked(owners, finds, decoy_finds, bounds.searchsorted(starts, "right") - 1, *rows)


def _search_visits(
    trades: Trades, visits: Visits, bounds: Ints, sides: Signs, weights: Weights
) -> tuple[Codes, Finds]:
    """Each visit's owner, and the finds."""
    taken, resting = find_resting(trades, visits, bounds, sides, weights.resting)
    stretches = find_stretches(
        visits, bounds, sides, taken, evidence_of(weights.flow), weights.flow
    )
    # Where two overlap, the one that is settled first has the visits, for good.
    in_turn = stretches.take(stretches["expires"].argsort(kind="stable"))
    owners, flows = take_flows(visits, sides, taken, in_turn, len(resting))
    return owners, joined(resting, flows)
