"""One symbol's way through the detector."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from segmenter.core.arrays import Ints
from segmenter.core.orders.definitions import CLOCKWORK, FEWEST_BURSTS, KINDS
from segmenter.core.orders.detector import UNKNOWN_TIME, advance, tries_of
from segmenter.core.orders.records import ORDER, TRADE, Records
from segmenter.core.orders.state import State, new_state


class Snapshot(NamedTuple):
    """What the detector says after some more trades."""

    symbol: str
    ticks: int
    # The settled orders, and the open ones of the members who traded or had an order settled.
    orders: Records
    members: Ints
    new_tries: Ints
    # The detector's state, kept only if there is an open clock that may be a bot's. It is large,
    # and many snapshots wait at once.
    state: State | None


@dataclass(slots=True)
class Symbol:
    name: str
    # How many trades the symbol has had, and the time of the last.
    ticks: int = 0
    time: int = 0
    # The last trades, which the detector has yet to take.
    waiting: bytes = b""
    state: State | None = None
    tries: Ints = field(default_factory=lambda: np.zeros(len(KINDS), np.int64))
    # Whether silence alone may yet settle an order.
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
        """Go on from a later tick. The trades before it are lost."""
        if self.state is not None:
            self.state = self.state._replace(symbol=self.state.symbol.copy())
            self.state.symbol["ticks"] += tick - self.ticks
        self.ticks = tick

    def look(self, now: int = UNKNOWN_TIME, at_all: bool = False) -> Snapshot:
        """Take the waiting trades through the detector.

        `now` is a time until which the symbol is known to have been silent. With that or `at_all`,
        every open order is given.
        """
        at_all |= now != UNKNOWN_TIME
        trades, self.waiting = np.frombuffer(self.waiting, TRADE), b""
        since = self.ticks - len(trades)
        if self.state is None:
            self.state = new_state()
            self.state.symbol["ticks"] = since
        self.state, found = advance(self.state, trades, 0 if at_all else since, now)
        # A copy frees the detector's spare room. NumPy copies bytes much faster than records.
        orders = np.frombuffer(found.orders.tobytes(), ORDER)
        is_open = orders["open"]
        open_kinds = orders["kind"][is_open].tolist()
        self.has_open_orders = bool(open_kinds) or (self.has_open_orders and not at_all)
        tries, self.tries = self.tries, tries_of(self.state.days[-1:]).sum(axis=0)
        members = np.concatenate([trades["buyer"], trades["seller"], orders["member"][~is_open]])
        state = self.state if CLOCKWORK in open_kinds else None
        return Snapshot(self.name, self.ticks, orders, members, self.tries - tries, state)

    def members_in_reach(self) -> Ints:
        """The numbers of the members who can have an order listed before they trade again, so that
        their names must be kept.
        """
        trades = np.frombuffer(self.waiting, TRADE)
        members = [trades["buyer"], trades["seller"]]
        if self.state is not None:
            accounts = self.state.accounts
            members.append(accounts["member"][accounts["slices_seen"] >= FEWEST_BURSTS])
        return np.concatenate(members)
