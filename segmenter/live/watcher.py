"""All symbols together: when each is looked at, and the events that follow."""

import heapq
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from segmenter.core.arrays import Floats, Ints
from segmenter.live.bots import Beats
from segmenter.live.chance import Chance
from segmenter.live.look_back import Look, LookBack, as_columns
from segmenter.live.order import Order, moment
from segmenter.live.running import GREW, STARTED, Change, Running
from segmenter.tape.findings import TIMELESS

Event = dict[str, Any]
# A symbol is looked at once in so many trades, and more often while it has had few.
_EVERY, _GROWTH = 64, 16
# The look-back holds at most so many trades of one symbol, and of all; and so many days.
_OF_ONE, _OF_ALL, _DAYS = 300_000, 2_500_000, 10
# So many trades are looked at before their looks are judged, which bounds the memory.
_AT_ONCE = 5000
# In a longer silence of the whole feed, in seconds, the market was closed.
_CLOSED = 1800


class _Due(NamedTuple):
    """A look, and the place of its last trade among the batch's."""

    place: int
    symbol: str
    look: Look


class Watcher:
    def __init__(self, max_q: float, saved: dict[str, Any]) -> None:
        self._max_q, self._chance = max_q, Chance(saved.get("chance"))
        self._beats = Beats(saved.get("beats", {}))
        self.symbols: dict[str, Running] = {}
        # By symbol, the trades that looks have seen. After a restart those are only taken in.
        self.looked: dict[str, int] = dict(saved.get("looked", {}))
        # The same for the looks that have been judged, which lag within a batch.
        self._judged = dict(self.looked)
        self.clock: str = saved.get("clock", "")
        self.latest, self._seconds = 0, 0.0
        self._deadlines: list[tuple[float, str, str, int]] = []
        # The orders that have started or grown since the caller last emptied this.
        self.changed: dict[str, Order] = {}
        self._pool = ThreadPoolExecutor(2)

    @property
    def is_timed(self) -> bool:
        return self.clock not in TIMELESS

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def saved(self) -> dict[str, Any]:
        orders = [vars(order) for own in self.symbols.values() for order in own.named()]
        return {
            "chance": self._chance.saved(),
            "beats": self._beats.saved(),
            "looked": self.looked,
            "clock": self.clock,
            "orders": orders,
        }

    def running(self, symbol: str, first_tick: int = 0) -> Running:
        if symbol not in self.symbols:
            self.symbols[symbol] = Running(
                LookBack(symbol, first_tick), self._chance, self._beats, self._max_q
            )
        return self.symbols[symbol]

    def remember(self, order: Order) -> None:
        self.running(order.symbol).remember(order)
        self._set_deadline(order)

    def open_orders(self) -> list[Order]:
        return [order for own in self.symbols.values() for order in own.open.values()]

    def new_among(self, trades: pl.DataFrame) -> pl.DataFrame:
        """Without the trades that have come before."""
        columns = as_columns(trades)
        keys = columns["key"]
        is_new = (keys == 0) | pl.Series(keys).is_first_distinct().to_numpy()
        for symbol, places in _places(trades).items():
            if symbol in self.symbols:
                back = self.symbols[symbol].back
                is_new[places] &= ~back.has_seen(keys[places], columns["time"][places])
        return trades.filter(is_new)

    def gaps(self, repeats_from: dict[str, int]) -> Iterator[Event]:
        """Trades were lost if the feed's oldest repeat is later than the last that was seen."""
        for symbol, oldest in repeats_from.items():
            back = self.running(symbol).back
            if back.length and oldest > (last := int(back["time"][-1])):
                times = {
                    "at_time": moment(oldest),
                    "from_time": moment(last),
                    "to_time": moment(oldest),
                }
                yield {"event": "gap", "symbol": symbol, "at_tick": back.ticks, **times}

    def add(self, trades: pl.DataFrame, to_the_end: bool) -> Iterator[Event]:
        """With `to_the_end` each symbol is also looked at after its last trade, as when live."""
        self._make_room()
        places, columns = _places(trades), as_columns(trades)
        buyers, sellers = (np.array(trades[side].to_list(), object) for side in ("buyer", "seller"))
        for symbol, own in places.items():
            numbers = {name: column[own] for name, column in columns.items()}
            self.running(symbol).back.append(numbers, buyers[own].tolist(), sellers[own].tolist())
        times = np.maximum.accumulate(np.maximum(columns["time"], self.latest))
        waits = np.diff(times, prepend=self.latest) / 1e9
        seconds = self._seconds + np.cumsum(waits * (waits < _CLOSED))
        for place, symbol, look in self._looks(places, trades.height, to_the_end):
            yield from self._overdue(place, places, times, seconds)
            running = self.symbols[symbol]
            tick = self._judged[symbol] = running.back.first_tick + look.end
            changes = [*running.take(look, self.is_timed), *running.expired(tick)]
            yield from self._events(changes, tick, int(times[place]))
        if trades.height:
            if to_the_end:
                yield from self._overdue(trades.height - 1, places, times, seconds)
            self.latest = int(times[-1])
            self._seconds = float(seconds[-1])

    def look_at_the_rest(self) -> Iterator[Event]:
        """Once a replay has ended."""
        for symbol, running in self.symbols.items():
            back, start = running.back, self.looked.get(symbol, 0) - running.back.first_tick
            if 0 <= start < back.length:
                self.looked[symbol] = self._judged[symbol] = back.ticks
                for look in back.looks(start, [back.length]):
                    yield from self._events(
                        list(running.take(look, self.is_timed)), back.ticks, self.latest
                    )
        yield from self._overdue(0, {}, np.array([self.latest]), np.array([self._seconds]))

    def _looks(self, places: dict[str, Ints], count: int, to_the_end: bool) -> Iterator[_Due]:
        """In the order of the batch. A look rests on the trades alone, so symbols share threads."""
        due = {symbol: self._due(symbol, own, to_the_end) for symbol, own in places.items()}
        # Each symbol's next look that has been made, but lies further on in the batch.
        ahead: dict[str, list[_Due]] = {symbol: [] for symbol in due}

        def until(symbol: str, end: int) -> list[_Due]:
            made = ahead[symbol]
            while not (made and made[-1].place >= end) and (own := next(due[symbol], None)):
                made.append(own)
            ahead[symbol] = [own for own in made if own.place >= end]
            return [own for own in made if own.place < end]

        for end in range(_AT_ONCE, count + _AT_ONCE, _AT_ONCE):
            found = self._pool.map(until, due, [end] * len(due))
            yield from sorted((own for some in found for own in some), key=lambda own: own.place)

    def _due(self, symbol: str, places: Ints, to_the_end: bool) -> Iterator[_Due]:
        back = self.symbols[symbol].back
        tick = start = max(self.looked.get(symbol, 0), back.first_tick)
        ends = []
        while (tick := tick + min(tick // _GROWTH + 1, _EVERY)) <= back.ticks:
            ends.append(tick - back.first_tick)
        if to_the_end and start < back.ticks and ends[-1:] != [back.length]:
            ends.append(back.length)
        if ends:
            self.looked[symbol] = back.first_tick + ends[-1]
            for look in back.looks(start - back.first_tick, ends):
                yield _Due(int(places[max(look.end - 1 - back.length, -len(places))]), symbol, look)

    def _overdue(
        self, place: int, places: dict[str, Ints], times: Ints, seconds: Floats
    ) -> Iterator[Event]:
        """The orders that have been silent for too long by this trade, in whichever symbol."""
        self._seconds = float(seconds[place])
        while self._deadlines and self._deadlines[0][0] < self._seconds:
            _, symbol, name, last_tick = heapq.heappop(self._deadlines)
            running, own = self.symbols[symbol], places.get(symbol, times[:0])
            order, back = running.open.get(name), running.back
            tick = back.ticks - len(own) + int(own.searchsorted(place, "right"))
            if order is None or order.last_tick != last_tick or order.patience == math.inf:
                continue
            if back.has_traded(order.member, max(last_tick + 1, self._judged.get(symbol, 0)), tick):
                # No look has seen that trade yet.
                self._set_deadline(order)
            else:
                yield from self._events([running.end(order)], tick, int(times[place]))

    def _set_deadline(self, order: Order, silent: float = 0.0) -> None:
        """It has been `silent` for so many seconds already."""
        if order.is_open and order.patience < math.inf:
            entry = self._seconds - silent + order.patience, order.symbol, order.id, order.last_tick
            heapq.heappush(self._deadlines, entry)

    def _events(self, changes: list[Change], tick: int, time: int) -> Iterator[Event]:
        for change, order in changes:
            if change in (STARTED, GREW):
                self.changed[order.id], silent = order, (time - order.last_time) / 1e9
                self._set_deadline(order, silent * (silent < _CLOSED))
            if change != GREW:
                at = {"at_tick": tick, "at_time": moment(time) if self.is_timed else None}
                yield {"event": change, **at, **order.columns(self.is_timed)}

    def _make_room(self) -> None:
        backs = [own.back for own in self.symbols.values()]
        excess = sum(back.length for back in backs) - _OF_ALL
        for back in sorted(backs, key=lambda own: -own.length):
            days = back["day"]
            is_long = back.length > _OF_ONE or excess > 0
            is_old = back.length > 0 and int(days[-1]) - int(days[0]) > 2 * _DAYS
            old = int(days.searchsorted(days[-1] - _DAYS)) if is_old else 0
            rows = max(back.length // 3 * is_long, old)
            # What no look has seen stays.
            rows = min(rows, self.looked.get(back.symbol, 0) - back.first_tick)
            if rows > 0:
                excess -= rows
                back.forget(rows)
                self.symbols[back.symbol].forget()


def _places(trades: pl.DataFrame) -> dict[str, Ints]:
    groups = (
        trades.select("symbol")
        .with_row_index()
        .group_by("symbol", maintain_order=True)
        .agg("index")
    )
    return {symbol: np.array(own, np.int64) for symbol, own in groups.iter_rows()}
