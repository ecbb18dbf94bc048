"""Scheduling the detector over all the symbols of a watch.

A *look* at a symbol runs the detector on the trades that have arrived since the last look, and
gives a snapshot of the symbol's orders.
"""

import logging
from bisect import bisect
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from segmenter.analysis.orders.rows import member_numbers
from segmenter.core.arrays import Ints
from segmenter.core.orders.definitions import FEWEST_FILLS, SECOND, UNDISCLOSED
from segmenter.core.orders.parameters import DEFAULTS
from segmenter.core.orders.records import Records, trade_records
from segmenter.core.orders.sharing import without_older_slices
from segmenter.live.alerts import Alerts, Event
from segmenter.live.feeds.batch import Batch, Gap, moment
from segmenter.live.symbol import Snapshot, Symbol
from segmenter.tape.findings import TIMELESS

# A replay runs the detector on a symbol every _EVERY trades. Early on it does so more often: each
# time the number of trades has grown by 1/_GROWTH.
_EVERY, _GROWTH = 48, 16
# The detector is also run on a symbol with no trade for _SILENCE, so that its orders can end. That
# happens once per round: a minute when live, and an hour in a replay. All are in nanoseconds.
_SILENCE, _LIVE_ROUND, _REPLAY_ROUND = 1800 * SECOND, 60 * SECOND, 3600 * SECOND
# The most symbols kept. Beyond this, those that have been silent longest have their orders ended,
# and are forgotten.
_MOST_SYMBOLS = 30_000
# If the detector's states take more bytes than this, a live watch drops busy members' older trades
# from the largest.
_MOST_MEMORY = 256 * 2**20
# Members' names that no order can need are dropped when the number of names exceeds twice that kept
# last time, plus this many.
_NEW_NAMES = 200_000


def _early_looks() -> list[int]:
    """The ticks at which a replay runs the detector on a symbol that has had few trades, before the
    even spacing of _EVERY takes over.
    """
    ticks = [FEWEST_FILLS]
    while (tick := ticks[-1] + max(ticks[-1] // _GROWTH, 1)) < _EVERY * _GROWTH:
        ticks.append(tick)
    return ticks


_EARLY_LOOKS = _early_looks()


class Watcher:
    def __init__(self, max_q: float) -> None:
        self.alerts = Alerts(max_q)
        # The tape's kind of clock, such as UTC, and the latest time that it has reached in
        # nanoseconds.
        self.clock, self.latest = "", 0
        # The symbols by name, with the most recently traded last.
        self._symbols: dict[str, Symbol] = {}
        self._names_kept, self._has_thinned = 0, False
        self._running: list[Event] | None = None
        self._pool = ThreadPoolExecutor(2)

    @property
    def is_timed(self) -> bool:
        return self.clock not in TIMELESS

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def running(self) -> list[Event]:
        if self._running is None:
            self._running = self.alerts.running(self.is_timed)
        return self._running

    def memory(self) -> tuple[list[Symbol], dict[int, str], list[list[int]]]:
        """The watcher's state for a checkpoint, as the arguments of `resume`."""
        self._sort_out_names()
        return list(self._symbols.values()), self.alerts.names, self.alerts.scores.tolist()

    def resume(self, symbols: list[Symbol], names: dict[int, str], scores: list[list[int]]) -> None:
        self._symbols = {symbol.name: symbol for symbol in symbols}
        self.latest = max((symbol.time for symbol in symbols), default=0)
        self.alerts.names.update(names)
        self.alerts.scores += np.array(scores)
        self.alerts.tries += sum(symbol.tries for symbol in symbols)

    def start_at(self, ticks: Mapping[str, int]) -> None:
        self._symbols = {name: Symbol(name, tick) for name, tick in ticks.items()}

    def review_named(self) -> list[Event]:
        """Update the announced orders after a restart, and return the resulting events. Call this
        once the recorded trades have been reprocessed.
        """
        for name in self.alerts.symbols_with_named_orders():
            if name in self._symbols:
                self.alerts.review(self._symbols[name].look(at_all=True), self.latest)
        return self._new_events()

    def numbered(self, trades: pl.DataFrame) -> pl.DataFrame:
        """Add the column `tick`, which numbers new trades within their symbol, continuing its
        count.
        """
        names = trades["symbol"].unique()
        starts = [self._symbols[name].ticks if name in self._symbols else 0 for name in names]
        start = pl.col("symbol").replace_strict(names, starts, return_dtype=pl.Int64)
        return trades.with_columns(tick=start + pl.int_range(pl.len()).over("symbol"))

    def gap_events(self, batch: Batch) -> list[Event]:
        """The "gap" events for the trades that a batch shows were lost.

        Besides the gaps that the feed reports, there is one wherever the oldest trade that it
        resent after reconnecting is later than the symbol's last known trade.
        """
        gaps = [
            Gap(name, self._symbols[name].time, oldest)
            for name, oldest in batch.repeats_from.items()
            if name in self._symbols and oldest > self._symbols[name].time > 0
        ]
        return [
            {
                "event": "gap",
                "symbol": name,
                "at_tick": self._symbols[name].ticks if name in self._symbols else 0,
                "at_time": moment(end),
                "from_time": moment(start),
                "to_time": moment(end),
            }
            for name, start, end in [*gaps, *batch.gaps]
        ]

    def _new_events(self) -> list[Event]:
        self._running = None
        return self.alerts.new_events(self.is_timed)

    def add(self, trades: pl.DataFrame, is_live: bool, is_time_sure: bool = True) -> list[Event]:
        """Run the detector on new trades, and return the resulting events.

        When live, the detector runs once on each symbol, after its last new trade. In a replay it
        runs at points that depend only on the trades, so that the alerts are the same every time.

        If `is_time_sure` is false, the latest times may be wrong, so they are not used to end the
        orders of silent symbols.
        """
        records, symbols = self._as_records(trades), trades.select("symbol", "^tick$")
        if records["time"].max() < self.latest - _SILENCE:
            # The tape has gone far back in time, so `latest` must have come from a misdated trade.
            self.latest = 0
        times = np.maximum.accumulate(np.maximum(records["time"], self.latest))
        rounds = np.append(self.latest, times) // (_LIVE_ROUND if is_live else _REPLAY_ROUND)
        ends = [len(times)] if is_live else [*np.flatnonzero(np.diff(rounds)).tolist(), len(times)]
        start = 0
        for end in ends:
            self._take(records[start:end], symbols[start:end], times[start:end], is_live)
            if is_time_sure and rounds[-1] > rounds[0] and (is_live or end < len(times)):
                self._look_at_the_silent(int(times[min(end, len(times) - 1)]))
            start = end
        self.latest = int(times.max(initial=self.latest))
        self._make_room(is_live)
        return self._new_events()

    def finish(self) -> list[Event]:
        """Run the detector on the trades still waiting at the end of a replay, and return the
        events.
        """
        for _, watched in sorted(self._symbols.items()):
            if watched.waiting and watched.ticks >= FEWEST_FILLS:
                self.alerts.judge(watched.look(), self.latest)
        return self._new_events()

    def _as_records(self, trades: pl.DataFrame) -> Records:
        names = pl.concat([trades["buyer"], trades["seller"]]).drop_nulls().unique()
        numbers = member_numbers(names)[:-1]
        self.alerts.names.update(zip(numbers.tolist(), names, strict=True))
        self.alerts.can_be_declared |= trades["declared"].null_count() < trades.height
        columns = trades.select(
            pl.col("buyer", "seller").replace_strict(
                names, numbers, default=UNDISCLOSED, return_dtype=pl.Int64
            ),
            pl.col("aggressor", "declared").cast(pl.Int8).fill_null(0),
            "price",
            "time",
            "day",
            volume="size",
        ).with_columns(guessed="aggressor")
        return trade_records(**{column.name: column.to_numpy() for column in columns})

    def _take(self, trades: Records, symbols: pl.DataFrame, times: Ints, is_live: bool) -> None:
        def looks_at(watched: Symbol, places: Ints) -> list[tuple[int, Snapshot]]:
            looks, start, symbol_trades = [], 0, trades.take(places)
            for end in self._due(watched, len(places), is_live):
                watched.add(symbol_trades[start:end])
                looks.append((int(places[end - 1]), watched.look()))
                start = end
            watched.add(symbol_trades[start:])
            return looks

        work = []
        groups = symbols.with_row_index().group_by("symbol", maintain_order=True)
        for name, places, *tick in groups.agg("index", pl.col("^tick$").first()).iter_rows():
            symbol = self._symbols.pop(name) if name in self._symbols else Symbol(name)
            self._symbols[name] = symbol
            if tick and tick[0] != symbol.ticks:
                symbol = self._symbols[name] = symbol if tick[0] > symbol.ticks else Symbol(name)
                symbol.skip_to(tick[0])
            work.append((symbol, np.array(places, np.int64)))
        # Both threads draw from one iterator, busiest symbol first, so that they finish at about
        # the same time.
        queue = iter(sorted(work, key=lambda symbol_work: -len(symbol_work[1])))
        halves = self._pool.map(
            lambda _: [look for watched, places in queue for look in looks_at(watched, places)],
            range(2),
        )
        for place, look in sorted(
            (look for half in halves for look in half), key=lambda placed: placed[0]
        ):
            self.alerts.judge(look, int(times[place]))

    def _due(self, watched: Symbol, count: int, is_live: bool) -> list[int]:
        """The points at which to run the detector among a symbol's next `count` trades, each as a
        number of those trades.
        """
        done, last = watched.ticks, watched.ticks + count
        if is_live:
            # The detector also runs at the tick up to which events were reported before a restart,
            # which separates the old events from the new.
            ticks = sorted({self.alerts.told_until.get(watched.name, 0), last})
        else:
            first = max(done // _EVERY, _GROWTH) * _EVERY
            early = _EARLY_LOOKS[bisect(_EARLY_LOOKS, done) : bisect(_EARLY_LOOKS, last)]
            ticks = [*early, *range(first, last + 1, _EVERY)]
        return [tick - done for tick in ticks if done < tick <= last and tick >= FEWEST_FILLS]

    def _look_at_the_silent(self, now: int) -> None:
        """Run the detector on the symbols that have gone silent, so that their orders can end.

        The silence is counted only up to a minute before `now`, as a live feed's trades may come
        late.
        """
        silent = [
            watched
            for _, watched in sorted(self._symbols.items())
            if now - watched.time >= _SILENCE
            and (watched.has_open_orders or (watched.waiting and watched.ticks >= FEWEST_FILLS))
        ]
        for snapshot in list(self._pool.map(lambda one: one.look(now - _LIVE_ROUND), silent)):
            self.alerts.judge(snapshot, now)

    def _make_room(self, is_live: bool) -> None:
        for symbol in list(self._symbols)[: max(len(self._symbols) - _MOST_SYMBOLS, 0)]:
            watched = self._symbols.pop(symbol)
            if watched.has_open_orders:
                self.alerts.judge(
                    watched.look(watched.time + 2 * int(DEFAULTS.longest_closure) * SECOND),
                    self.latest,
                )
            self.alerts.forget(symbol)
        if is_live:
            self._thin_out()
        if len(self.alerts.names) > 2 * self._names_kept + _NEW_NAMES:
            self._sort_out_names()

    def _thin_out(self) -> None:
        with_state = [watched for watched in self._symbols.values() if watched.state is not None]
        excess = sum(watched.memory for watched in with_state) - _MOST_MEMORY
        for watched in (
            sorted(with_state, key=lambda watched: -watched.memory) if excess > 0 else ()
        ):
            before, watched.state = (
                watched.memory,
                watched.state and without_older_slices(watched.state),
            )
            if watched.memory < before and not self._has_thinned:
                self._has_thinned = True
                logging.getLogger("segmenter").warning(
                    "To bound the memory, busy members' older trades are dropped from now on, "
                    "first in %s. So some orders that a run lists will be missed. Watch fewer "
                    "symbols with --symbol.",
                    watched.name,
                )
            excess -= before - watched.memory
            if excess <= 0:
                return

    def _sort_out_names(self) -> None:
        names = self.alerts.names
        members = (watched.members_in_reach().tolist() for watched in self._symbols.values())
        self.alerts.names = {member: names[member] for some in members for member in some if member}
        self._names_kept = len(self.alerts.names)
