"""Turning the detector's orders into the events "started", "finished" and "withdrawn".

An order is *named* once a "started" event has announced it, which needs a q of at most `max_q`. It
stays named until it finishes, or is withdrawn because the detector no longer finds it. An order is
*settled* once the detector has closed it for good.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.orders.q_values import LEVELS, chance_share, levels_of
from segmenter.analysis.orders.rows import member_numbers, order_rows
from segmenter.base.columns import TABLES
from segmenter.core.orders.definitions import BUY, CLOCKWORK, KINDS, SECOND, SELL
from segmenter.core.orders.records import ORDER, Record
from segmenter.core.orders.schedule.bots import is_likely_a_bot
from segmenter.live.feeds.batch import moment
from segmenter.live.symbol import Snapshot

Event = dict[str, Any]
_COLUMNS = [name for name, column in TABLES["orders"].items() if not column.optional]
_MOST_REMEMBERED = 100_000
# A member that looked like a bot is judged afresh once it has rested for this many nanoseconds.
_BOTS_LONGEST_REST = 3600 * SECOND
_SPAN = ("member", "side", "first_tick", "last_tick", "open")


class Sighting(NamedTuple):
    """An order as it appeared in one snapshot. `order` holds the bytes of its ORDER record."""

    symbol: str
    member: str
    order: bytes
    q: float


@dataclass(eq=False)
class Named:
    """An order whose start has been announced, and which has not yet finished or been withdrawn."""

    member: int
    side: int
    first_tick: int
    last_tick: int
    # The order as it was when its start was announced. After a restart, this is the "started" event
    # read back from the journal.
    started: Sighting | Event
    # The order as of the latest snapshot, or None if it has not been seen since a restart.
    latest: Sighting | None = None


class _Due(NamedTuple):
    event: str
    at_tick: int
    at_time: int
    order: Sighting | Event
    replaced_by: Sighting | None = None


class Alerts:
    def __init__(self, max_q: float) -> None:
        self._max_q = max_q
        self.names: dict[int, str] = {}
        self.can_be_declared = False
        # For each symbol, the tick up to which its events have been written to the journal.
        self.told_until: dict[str, int] = {}
        self.tries = np.zeros(len(KINDS), np.int64)
        # For each kind of order and each level of score, the number of settled orders that scored
        # at least that much. It is used to estimate q.
        self.scores = np.zeros((len(KINDS), LEVELS), np.int64)
        self._named: defaultdict[str, list[Named]] = defaultdict(list)
        # The last event of each recent order, keyed by its symbol, side and first tick.
        self._last_event: dict[tuple[str, int, int], str] = {}
        # For each symbol, the members that look like bots, with the time of each one's last
        # suspect trade.
        self._likely_bots: defaultdict[str, dict[int, int]] = defaultdict(dict)
        self._due: list[_Due] = []
        # Whether recorded trades are being replayed after a restart. A snapshot at exactly the tick
        # in `told_until` then counts as already reported, as earlier ones always do.
        self.is_taking_up = False
        # `_told_time` is the time of the last event before a restart. While `_doubts_ticks` is set,
        # the ticks in `told_until` are discarded as soon as the tape passes that time.
        self._told_time, self._doubts_ticks = "", False

    def doubt_ticks(self) -> None:
        """Treat the ticks of earlier events as unreliable once the tape passes their last time.

        This is for a folder of format version 3, which counted the input's trades afresh at each
        start. If input files have since been removed, its ticks do not match the new ones.
        """
        self._doubts_ticks = bool(self._told_time)

    def remember(self, event: Event) -> None:
        """Load an event from before a restart, so that it is not reported again."""
        if event["event"] == "gap":
            return
        symbol, side, first = (
            event["symbol"],
            BUY if event["side"] == "buy" else SELL,
            event["first_tick"],
        )
        self.told_until[symbol] = max(self.told_until.get(symbol, 0), event["at_tick"])
        self._told_time = max(self._told_time, event["at_time"] or "")
        self._note(symbol, side, first, event["event"])
        named = self._named[symbol]
        named[:] = [
            alert
            for alert in named
            if not isinstance(alert.started, dict) or alert.started["id"] != event["id"]
        ]
        if event["event"] == "started":
            member = int(member_numbers([event["member"]])[0])
            named.append(Named(member, side, first, event["last_tick"], event))

    def forget(self, symbol: str) -> None:
        for kept in (self._named, self._likely_bots, self.told_until):
            kept.pop(symbol, None)

    def symbols_with_named_orders(self) -> list[str]:
        return [symbol for symbol, named in self._named.items() if named]

    def review(self, snapshot: Snapshot, time: int) -> None:
        """Update the announced orders after a restart, from a snapshot of all the symbol's open
        orders. No new order is announced.
        """
        if snapshot.ticks >= self.told_until.get(snapshot.symbol, 0):
            members = np.array([named.member for named in self._named[snapshot.symbol]], np.int64)
            self.judge(snapshot._replace(members=members), time, may_start=False)

    def judge(self, snapshot: Snapshot, time: int, may_start: bool = True) -> None:
        orders, symbol = snapshot.orders, snapshot.symbol
        q = self._q_of(snapshot)
        if self._doubts_ticks and moment(time) > self._told_time:
            self._doubts_ticks = False
            self.told_until.clear()
        is_old = snapshot.ticks < self.told_until.get(symbol, 0) + self.is_taking_up
        self.told_until[symbol] = max(self.told_until.get(symbol, 0), snapshot.ticks)
        named, seen = self._named[symbol], list[Named]()
        owners = {(alert.member, alert.side) for alert in named}
        # The fields are converted to lists once, because NumPy is slow to index single records and
        # this runs for every snapshot.
        spans = list(zip(*(orders[name].tolist() for name in _SPAN), strict=True))
        records = orders.tobytes()
        for at, (member, side, first, last, is_open) in enumerate(spans):
            is_sure = q[at] <= self._max_q and may_start and not is_old
            if not is_sure and (member, side) not in owners:
                continue
            record = records[at * ORDER.itemsize : (at + 1) * ORDER.itemsize]
            sighting = Sighting(symbol, self.names[member], record, q[at])
            alert = _named_as(named, seen, spans, at)
            if alert is not None and is_open:
                alert.latest, alert.last_tick = sighting, last
                seen.append(alert)
                continue
            if alert is not None:
                named.remove(alert)
                if alert.first_tick == first:
                    self._tell("finished", snapshot, time, sighting, side, first)
                    continue
                self._withdraw(alert, snapshot, time, sighting if is_sure else None)
            was = self._last_event.get((symbol, side, first))
            if (
                not is_sure
                or was == "finished"
                or (is_open and self._is_likely_a_bot(snapshot, orders[at]))
            ):
                continue
            if was is None:
                self._tell("started", snapshot, time, sighting, side, first)
            if is_open:
                seen.append(Named(member, side, first, last, sighting, sighting))
                named.append(seen[-1])
            else:
                self._tell("finished", snapshot, time, sighting, side, first)
        traded = set(snapshot.members.tolist()) if named and not is_old else ()
        for alert in [alert for alert in named if alert.member in traded and alert not in seen]:
            named.remove(alert)
            self._withdraw(alert, snapshot, time, None)

    def _q_of(self, snapshot: Snapshot) -> list[float]:
        """Estimate the q of each order in a snapshot, by the same formula as a run.

        The estimate rests on the orders settled so far. The snapshot's settled orders are then
        added to those counts.
        """
        orders = snapshot.orders
        self.tries += snapshot.new_tries
        if not len(orders):
            return []
        kinds, scores = orders["kind"], orders["score"]
        levels = levels_of(scores)
        q: list[float] = chance_share(
            scores, self.scores[kinds, levels], self.tries[kinds]
        ).tolist()
        for at in (~orders["open"]).nonzero()[0]:
            self.scores[kinds[at], : levels[at] + 1] += 1
        return q

    def _is_likely_a_bot(self, snapshot: Snapshot, order: Record) -> bool:
        bots, member = self._likely_bots[snapshot.symbol], int(order["member"])
        is_suspect = member in bots and order["first_time"] <= bots[member] + _BOTS_LONGEST_REST
        if not is_suspect and order["kind"] == CLOCKWORK and snapshot.state is not None:
            open_orders = snapshot.orders[snapshot.orders["open"]]
            is_suspect = is_likely_a_bot(order, open_orders, snapshot.state)
        if is_suspect:
            last_time = int(order["last_time"])
            bots[member] = max(bots.get(member, last_time), last_time)
        return bool(is_suspect)

    def _withdraw(
        self, alert: Named, snapshot: Snapshot, time: int, successor: Sighting | None
    ) -> None:
        if self._last_event.get((snapshot.symbol, alert.side, alert.first_tick)) != "withdrawn":
            self._note(snapshot.symbol, alert.side, alert.first_tick, "withdrawn")
            self._due.append(_Due("withdrawn", snapshot.ticks, time, alert.started, successor))

    def _tell(
        self, event: str, snapshot: Snapshot, time: int, order: Sighting, side: int, first: int
    ) -> None:
        self._note(snapshot.symbol, side, first, event)
        self._due.append(_Due(event, snapshot.ticks, time, order))

    def _note(self, symbol: str, side: int, first_tick: int, event: str) -> None:
        self._last_event[symbol, side, first_tick] = event
        if len(self._last_event) > 2 * _MOST_REMEMBERED:
            self._last_event = dict(list(self._last_event.items())[_MOST_REMEMBERED:])

    def new_events(self, is_timed: bool) -> list[Event]:
        due, self._due = self._due, []
        orders = self._rows([alert.order for alert in due], is_timed)
        successors = iter(
            self._rows([alert.replaced_by for alert in due if alert.replaced_by], is_timed)
        )
        events = []
        for alert, order in zip(due, orders, strict=True):
            at = {"at_tick": alert.at_tick, "at_time": moment(alert.at_time) if is_timed else None}
            events.append({"event": None, **at, **order} | {"event": alert.event, **at})
            if alert.event == "withdrawn":
                successor = next(successors)["id"] if alert.replaced_by else None
                events[-1] |= {"open": False, "replaced_by": successor}
        return events

    def running_ids(self) -> list[str]:
        return [row["id"] for row in self.running(False)]

    def running(self, is_timed: bool) -> list[Event]:
        """The current state of each announced order, under the id with which it was announced."""
        named = [alert for some in self._named.values() for alert in some]
        now = self._rows([alert.latest or alert.started for alert in named], is_timed)
        then = self._rows([alert.started for alert in named], is_timed)
        return [order | {"id": first["id"]} for order, first in zip(now, then, strict=True)]

    def _rows(self, orders: list[Any], is_timed: bool) -> list[Event]:
        """Convert each `Sighting` to a row of the table `orders`. Events are such rows already, and
        pass through unchanged.
        """
        sightings = [order for order in orders if isinstance(order, Sighting)]
        if not sightings:
            return orders
        symbols, members, records, q = zip(*sightings, strict=True)
        table = order_rows(
            np.frombuffer(b"".join(records), ORDER),
            pl.Series(symbols),
            pl.Series(members),
            is_timed,
        )
        is_declared = 2 * pl.col("declared_fills") > pl.col("n")
        table = table.with_columns(
            pl.col("first_time", "last_time").dt.strftime("%FT%T%.6f"),
            q=pl.Series(q).round_sig_figs(3),
        ).select(*_COLUMNS, declared_twap=pl.when(self.can_be_declared).then(is_declared))
        rows = table.iter_rows(named=True)
        return [next(rows) if isinstance(order, Sighting) else order for order in orders]


def _named_as(named: list[Named], seen: list[Named], spans: list[Any], at: int) -> Named | None:
    """Find the announced order that corresponds to the snapshot's order `spans[at]`, if any.

    It has the same member, side and first tick. Since the detector may have revised the first fill,
    an announced order that has left the snapshot also matches if the two overlap by at least half
    of the shorter.
    """
    member, side, first, last, _ = spans[at]
    overlapping = None
    for alert in named:
        if alert.member == member and alert.side == side:
            if alert.first_tick == first:
                return alert
            shared = min(last, alert.last_tick) - max(first, alert.first_tick)
            if (
                2 * shared >= min(last - first, alert.last_tick - alert.first_tick)
                and alert not in seen
            ):
                is_still_there = any(span[:3] == (member, side, alert.first_tick) for span in spans)
                overlapping = overlapping if is_still_there else alert
    return overlapping
