"""The detector: from a symbol's state and its new trades to its new state and its orders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segmenter.core.arrays import Ints
from segmenter.core.compiling.cache import source_digest
from segmenter.core.orders.parameters import DEFAULTS, Parameters, as_records
from segmenter.core.orders.records import ACCOUNT, ORDER, RUN, SLICE, Records
from segmenter.core.orders.search import Accounts, search_accounts
from segmenter.core.orders.sharing import EVERYONE, Share
from segmenter.core.orders.slicing.slices import cut_slices
from segmenter.core.orders.state import State, state_from

UNKNOWN_TIME = -(2**62)


class Found(NamedTuple):
    orders: Records
    # One `RUN` record for each slice of each order, concatenated in the order of `orders`.
    runs: Records


def join_found(parts: Sequence[Found]) -> Found:
    """Concatenate the results of several searches. If only one has orders, it is not copied."""
    parts = [part for part in parts if len(part.orders)]
    if len(parts) == 1:
        return parts[0]
    # NumPy joins plain bytes many times faster than records.
    return found_from([b"".join(part[at].view(np.uint8).data for part in parts) for at in range(2)])


def found_from(parts: Sequence[bytes]) -> Found:
    return Found(*map(np.frombuffer, parts, (ORDER, RUN)))


def version() -> str:
    """A digest of the detector's code. A stored state is used only by the code that made it."""
    return source_digest(__name__)


def advance(
    state: State,
    trades: Records,
    open_since: int = 0,
    now: int = UNKNOWN_TIME,
    parameters: Parameters = DEFAULTS,
    share: Share = EVERYONE,
) -> tuple[State, Found]:
    """Process a symbol's new trades, and return the new state and the orders found.

    The orders are those that these trades settle (make final), and those still `open`. An open
    order is reported as it would be if the tape ended here. It is included only if its member has
    traded at or after the tick `open_since`, or has just had an order settled; other members' open
    orders have not changed.

    `now` is a time, in nanoseconds, before which the symbol is known to have no further trade. Only
    the members in `share` are searched.
    """
    symbol, days, accounts, arriving, slices, ended, clock = cut_slices(
        as_records(parameters),
        state.symbol,
        state.days,
        state.accounts,
        state.arriving,
        trades,
        now,
    )
    accounts, slices, ended = map(np.frombuffer, (accounts, slices, ended), (ACCOUNT, SLICE, SLICE))
    stored, today = Accounts(accounts, *state[4:]), len(days)
    kept, orders, runs, chain_tries = search_accounts(
        parameters, share, stored, slices, ended, clock, today, open_since
    )
    days["chain_tries"] += chain_tries.cumsum()
    if len(kept.accounts) < len(accounts):
        is_arriving = arriving["fills"] > 0
        forgotten = accounts["is_forgotten"].cumsum()
        arriving["account"][is_arriving] -= forgotten[arriving["account"][is_arriving]]
    return state_from((symbol, days, arriving, *kept)), Found(orders, runs)


def tries_of(days: Records, parameters: Parameters = DEFAULTS) -> Ints:
    """The cumulative number of opportunities for a false order, by day (rows) and kind (columns).

    By the end of a day, chance alone is expected to have produced about this number times exp(-s)
    orders with a score over s.
    """
    slices, chains, members = days["slices"], days["chain_tries"], days["active_members"]
    solo, resting = parameters.solo_tries * members, parameters.resting_tries * chains
    tries = slices, slices, solo, resting, parameters.flow_tries * slices
    return np.ceil(tries).astype(np.int64).T
