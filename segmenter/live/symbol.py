"""Feeding one symbol's trades to the detector, and keeping its state between calls."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from segmenter.core.arrays import Ints
from segmenter.core.orders.definitions import CLOCKWORK, FEWEST_BURSTS, KINDS
from segmenter.core.orders.detector import UNKNOWN_TIME, advance, tries_of
from segmenter.core.orders.records import ORDER, TRADE, Records
from segmenter.core.orders.state import State, new_state


class Snapshot(NamedTuple):
    """The detector's output for a symbol after its first `ticks` trades."""

    symbol: str
    ticks: int
    # The orders that the detector has just settled (closed for good), and the open orders of the
    # members who have just traded or had an order settled.
    orders: Records
    members: Ints
    new_tries: Ints
    # The detector's state, included only if a clockwork order is open and so must be checked for
    # being a bot's. The state is large, and many snapshots are held at once.
    state: State | None


@dataclass(slots=True)
class Symbol:
    name: str
    # The number of trades that the symbol has had, and the time of the last in nanoseconds.
    ticks: int = 0
    time: int = 0
    # The trades that the detector has not yet processed, as the bytes of TRADE records.
    waiting: bytes = b""
    state: State | None = None
    tries: Ints = field(default_factory=lambda: np.zeros(len(KINDS), np.int64))
    # Whether the symbol may have open orders, which the passing of time alone could close.
    has_open_orders: bool = False

    @property
    def memory(self) -> int:
        return sum(part.nbytes for part in self.state or ())

    def add(self, trades: Records) -> None:
        if len(trades):
            self.waiting += trades.tobytes()
            self.ticks += len(trades)
            self.time = int(trades["time"][-1])

    def skip_to(self, tick: int) -> None:
        """Advance the symbol's count of trades to `tick`, when the trades in between have been
        lost.
        """
        if self.state is not None:
            self.state = self.state._replace(symbol=self.state.symbol.copy())
            self.state.symbol["ticks"] += tick - self.ticks
        self.ticks = tick

    def look(self, now: int = UNKNOWN_TIME, at_all: bool = False) -> Snapshot:
        """Run the detector on the waiting trades, and return a snapshot of the orders.

        `now` is a time, in nanoseconds, until which the symbol is known to have had no other trade.
        If it is given, or `at_all` is set, the snapshot has every open order, and not only those of
        the members who traded.
        """
        at_all |= now != UNKNOWN_TIME
        trades, self.waiting = np.frombuffer(self.waiting, TRADE), b""
        since = self.ticks - len(trades)
        if self.state is None:
            self.state = new_state()
            self.state.symbol["ticks"] = since
        self.state, found = advance(self.state, trades, 0 if at_all else since, now)
        # The orders are copied so that the detector's oversized buffer can be freed. NumPy copies
        # bytes much faster than records.
        orders = np.frombuffer(found.orders.tobytes(), ORDER)
        is_open = orders["open"]
        open_kinds = orders["kind"][is_open].tolist()
        self.has_open_orders = bool(open_kinds) or (self.has_open_orders and not at_all)
        tries, self.tries = self.tries, tries_of(self.state.days[-1:]).sum(axis=0)
        members = np.concatenate([trades["buyer"], trades["seller"], orders["member"][~is_open]])
        state = self.state if CLOCKWORK in open_kinds else None
        return Snapshot(self.name, self.ticks, orders, members, self.tries - tries, state)

    def members_in_reach(self) -> Ints:
        """The numbers of the members for whom an order could be reported without their trading
        again. The watcher must keep these members' names.
        """
        trades = np.frombuffer(self.waiting, TRADE)
        members = [trades["buyer"], trades["seller"]]
        if self.state is not None:
            accounts = self.state.accounts
            members.append(accounts["member"][accounts["slices_seen"] >= FEWEST_BURSTS])
        return np.concatenate(members)
