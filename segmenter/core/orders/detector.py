"""The detector: from a symbol's state and its new trades to its new state and its orders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segmenter.core.arrays import Ints
from segmenter.core.compiling.cache import source_digest
from segmenter.core.orders.flow.stretches import LANE, LANES, STRETCH
from segmenter.core.orders.parameters import DEFAULTS, Parameters, as_records
from segmenter.core.orders.records import ACCOUNT, ORDER, RUN, SLICE, Records
from segmenter.core.orders.resting.chains import CHAIN
from segmenter.core.orders.schedule.track import SCHEDULE
from segmenter.core.orders.search import Accounts, search_accounts
from segmenter.core.orders.slicing.slices import cut_slices
from segmenter.core.orders.slicing.symbol import SYMBOL, silence_until

NO_OPEN_ORDERS = 2**62
UNKNOWN_TIME = -(2**62)
_RUNS_AT_ONCE = 250_000
_LAYOUTS = (SYMBOL, SLICE, ACCOUNT, SLICE, SCHEDULE, CHAIN, STRETCH, LANE)


class State(NamedTuple):
    """All that the detector remembers of one symbol. The last six arrays are its `Accounts`."""

    symbol: Records
    # The buyer's and the seller's slice of the last trade, which the next may continue.
    arriving: Records
    accounts: Records
    slices: Records
    schedules: Records
    chains: Records
    stretches: Records
    lanes: Records


class Found(NamedTuple):
    orders: Records
    # The orders' slices, end to end.
    runs: Records

    def ticks(self) -> Ints:
        """The orders' fills, end to end."""
        starts, fills = self.runs["tick"], self.runs["fills"]
        ticks, place = np.empty(fills.sum(), np.int64), 0
        for first in range(0, len(fills), _RUNS_AT_ONCE):
            counts = fills[first : first + _RUNS_AT_ONCE]
            shifts = starts[first : first + _RUNS_AT_ONCE] - counts.cumsum() + counts
            total = int(counts.sum())
            ticks[place : place + total] = shifts.repeat(counts) + np.arange(total)
            place += total
        return ticks

    def only(self, wanted: np.ndarray) -> "Found":
        return Found(self.orders[wanted], self.runs[wanted.repeat(self.orders["slices"])])


def joined(parts: Sequence[Found]) -> Found:
    """As plain bytes, which NumPy joins many times faster than records."""
    return found_from([b"".join(part[at].view(np.uint8).data for part in parts) for at in range(2)])


def found_from(parts: Sequence[bytes]) -> Found:
    return Found(*map(np.frombuffer, parts, (ORDER, RUN)))


def new_state() -> State:
    return State(*map(np.zeros, (1, 2, 0, 0, 0, 0, 0, 0), _LAYOUTS))


def state_from(parts: Sequence[bytes]) -> State:
    return State(*map(np.frombuffer, parts, _LAYOUTS))


def version() -> str:
    """A state is good only for the very code that made it."""
    return source_digest(__name__)


def advance(
    state: State,
    trades: Records,
    open_since: int = 0,
    now: int = UNKNOWN_TIME,
    parameters: Parameters = DEFAULTS,
) -> tuple[State, Found]:
    """The new state, and the orders: those that these trades settle, and those still `open`.

    An open order is as it would be if the tape ended here. It is listed only if its member has
    traded from the tick `open_since` on, as the others' are as they were. `now` is a time before
    which the symbol has no further trade.
    """
    symbol, accounts, arriving, slices, ended, clock = cut_slices(
        as_records(parameters), state.symbol, state.accounts, state.arriving, trades, now
    )
    kept, orders, runs, chains = search_accounts(
        parameters,
        Accounts(accounts, *state[3:]),
        slices,
        ended,
        clock,
        int(symbol["days"][0]),
        open_since,
    )
    symbol["chains"] += chains
    orders["silence"] = silence_until(parameters, symbol[0], orders["silence"]) * orders["open"]
    if len(kept[0]) < len(accounts):
        is_arriving = arriving["fills"] > 0
        forgotten = accounts["is_forgotten"].cumsum()
        arriving["account"][is_arriving] -= forgotten[arriving["account"][is_arriving]]
    return State(symbol, arriving, *kept), Found(orders, runs)


def thinned(state: State) -> State:
    """Without the slices of busy members who have no confirmed schedule. Orders that had begun
    among those are lost, so only a watch that is short of memory does this.
    """
    accounts = state.accounts.copy()
    owners = np.arange(len(accounts)).repeat(accounts["schedules"])
    is_kept = ~accounts["is_searched"]
    is_kept[owners[state.schedules["confirmed"]]] = True
    counts = [accounts[name] for name in ("held", "schedules", "chains", "stretches")]
    counts.append(LANES * accounts["is_searched"])
    kept = [array[is_kept.repeat(count)] for array, count in zip(state[3:], counts, strict=True)]
    # What it has done is still counted, lest it seem to do nothing else.
    accounts["unexplained"][~is_kept] += accounts["held"][~is_kept, None] // 2
    for count in ("held", "shown", "released", "schedules", "chains", "stretches", "is_searched"):
        accounts[count][~is_kept] = 0
    return State(state.symbol, state.arriving, accounts, *kept)


def tries_of(state: State, parameters: Parameters = DEFAULTS) -> Ints:
    """For each kind: chance gives about so many times exp(-s) orders with a score of s or more."""
    slices, chains, members = state.symbol[["slices", "chains", "active_members"]].item()
    tries = [
        slices,
        slices,
        parameters.solo_tries * members,
        parameters.resting_tries * chains,
        parameters.flow_tries * slices,
    ]
    return np.ceil(tries).astype(np.int64)
