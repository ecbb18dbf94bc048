"""Dividing a symbol's members among parallel searches, and joining the searches' states.

A share is the subset of members that one search handles. Every search groups all of the symbol's
trades into slices, which is cheap, and so has the same list of accounts. It keeps slices and tracks
only for its own members.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segmenter.core.orders.definitions import FEWEST_FILLS
from segmenter.core.orders.flow.stretches import LANES
from segmenter.core.orders.records import Records
from segmenter.core.orders.state import State


class Share(NamedTuple):
    """One parallel search's subset of members: those with `member % shares == number`."""

    number: int
    shares: int


EVERYONE = Share(0, 1)


def _record_counts(accounts: Records) -> list[NDArray[np.integer]]:
    """For each of the state's last five arrays, how many of its records each account has."""
    counts = [accounts[name] for name in ("held", "schedules", "chains", "stretches")]
    return [*counts, LANES * accounts["is_searched"]]


def _as_bytes(records: Records) -> Records:
    """A view of records as plain bytes, which NumPy copies many times faster."""
    return records.view(np.dtype((np.void, records.itemsize)))


def only_accounts(state: State, is_kept: NDArray[np.bool_]) -> State:
    """A copy of the state with the slices and tracks of only the accounts flagged in `is_kept`."""
    accounts = _as_bytes(state.accounts).copy().view(state.accounts.dtype)
    counts = _record_counts(state.accounts)
    kept = [
        _as_bytes(array)[is_kept.repeat(count)].view(array.dtype)
        for array, count in zip(state[4:], counts, strict=True)
    ]
    of_slices = ("held", "shown", "released", "blanked")
    for count in (*of_slices, "schedules", "chains", "stretches", "is_searched"):
        accounts[count][~is_kept] = 0
    return State(state.symbol, state.days, state.arriving, accounts, *kept)


def share_of_state(state: State, share: Share) -> State:
    if share == EVERYONE:
        return state
    days = state.days.copy()
    # `join_days` sums this count over the shares, so only the first share keeps the count so far.
    days["chain_tries"] *= share.number == 0
    is_own = state.accounts["member"] % share.shares == share.number
    return only_accounts(state._replace(days=days), is_own)


def join_days(shares: Sequence[Records]) -> Records:
    """Combine the per-day records of all parallel searches of a symbol.

    The records differ only in `chain_tries`, which is summed.
    """
    days = shares[0].copy()
    days["chain_tries"] = sum(one["chain_tries"] for one in shares)
    return days


def join_states(states: Sequence[State]) -> State:
    """A symbol's whole state, from the states of all shares in the order of their numbers."""
    if len(states) == 1:
        return states[0]
    days, accounts = join_days([state.days for state in states]), states[0].accounts.copy()
    owners = accounts["member"] % len(states)
    for number, state in enumerate(states):
        accounts[owners == number] = state.accounts[owners == number]
    arrays = []
    for at, counts in enumerate(_record_counts(accounts), start=4):
        record_owners = owners.repeat(counts)
        array = np.empty(len(record_owners), states[0][at].dtype)
        for number, state in enumerate(states):
            _as_bytes(array)[record_owners == number] = _as_bytes(state[at])
        arrays.append(array)
    return State(states[0].symbol, days, states[0].arriving, accounts, *arrays)


def without_older_slices(state: State) -> State:
    """Shrink a state by dropping the slices of searched members that have no confirmed schedule.

    Members with fewer than five slices are not searched, and keep theirs. Orders that had begun
    among the dropped slices are lost, so only a live watch that is short of memory does this.
    """
    owners = np.arange(len(state.accounts)).repeat(state.accounts["schedules"])
    is_kept = ~state.accounts["is_searched"]
    is_kept[owners[state.schedules["confirmed"]]] = True
    # An unfinished slice counts towards those five, but cannot confirm a schedule until it ends. So
    # a member with one keeps its slices, unless they would already suffice for an order's fills.
    trading = state.arriving["account"][state.arriving["fills"] > 0]
    is_kept[trading] |= state.accounts["held"][trading] < FEWEST_FILLS
    thin = only_accounts(state, is_kept)
    # Count the dropped slices as unexplained, half on each side. Otherwise the member's next order
    # would seem to be its only activity.
    thin.accounts["unexplained"][~is_kept] += state.accounts["held"][~is_kept, None] // 2
    return thin
