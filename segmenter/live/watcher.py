"""All symbols together: when the detector takes each one's trades."""

import logging
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl

from segmenter.analysis.orders.rows import member_numbers
from segmenter.core.arrays import Ints
from segmenter.core.orders.bursts import SECOND
from segmenter.core.orders.detector import thinned
from segmenter.core.orders.parameters import FEWEST_FILLS, LONGEST_BREAK
from segmenter.core.orders.records import UNDISCLOSED, Records, trade_records
from segmenter.live.alerts import Alerts, Event
from segmenter.live.feeds.batch import moment
from segmenter.live.folder.checkpoint import Checkpoint
from segmenter.live.symbol import Look, Symbol
from segmenter.tape.findings import TIMELESS

# A replay looks at a symbol once in so many trades, and more often while it has had few.
_EVERY, _GROWTH = 48, 16
# Symbols that have been silent for so long are looked at too: live each minute, else each hour.
_SILENCE, _LIVE_ROUND, _REPLAY_ROUND = 1800 * SECOND, 60 * SECOND, 3600 * SECOND
# Beyond so many symbols, the longest silent are ended and forgotten.
_MOST_SYMBOLS = 30_000
# Beyond so many bytes of the detector's states, a live watch thins out the largest.
_MOST_MEMORY = 256 * 2**20
# Members' names are sorted out when so many new ones have come.
_NEW_NAMES = 200_000


class Watcher:
    def __init__(self, alerts: Alerts, saved: dict[str, Any]) -> None:
        self._alerts, self.clock, self.latest = alerts, str(saved.get("clock", "")), 0
        alerts.told_until.update(saved.get("looked", {}))
        # The one that traded last comes last.
        self._symbols: dict[str, Symbol] = {}
        # How many of the next trades each symbol's checkpoint has already taken.
        self._to_skip: dict[str, int] = {}
        self._names_kept, self._has_thinned = 0, False
        self._pool = ThreadPoolExecutor(2)

    @property
    def is_timed(self) -> bool:
        return self.clock not in TIMELESS

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def saved(self) -> dict[str, Any]:
        return {"looked": self._alerts.told_until, "clock": self.clock}

    def checkpoint(self) -> Checkpoint:
        self._sort_out_names()
        return Checkpoint(
            list(self._symbols.values()), self._alerts.names, self._alerts.scores.tolist()
        )

    def resume(self, checkpoint: Checkpoint, first_ticks: Mapping[str, int]) -> None:
        """The trades that come next start at `first_ticks`."""
        self._symbols = {symbol: Symbol(symbol, tick) for symbol, tick in first_ticks.items()}
        self._alerts.names.update(checkpoint.names)
        self._alerts.scores += np.array(checkpoint.scores or 0)
        for own in checkpoint.symbols:
            if (ahead := own.ticks - first_ticks.get(own.symbol, 0)) >= 0:
                self._symbols[own.symbol], self._to_skip[own.symbol] = own, ahead
                self._alerts.tries += own.tries

    def gaps(self, repeats_from: Mapping[str, int]) -> Iterator[Event]:
        """Trades were lost if the feed's oldest repeat is later than the last that was seen."""
        for symbol, oldest in repeats_from.items():
            own = self._symbols.get(symbol)
            if own is not None and oldest > own.time > 0:
                times = {"from_time": moment(own.time), "to_time": moment(oldest)}
                at = {"at_tick": own.ticks, "at_time": moment(oldest)}
                yield {"event": "gap", "symbol": symbol, **at, **times}

    def add(self, trades: pl.DataFrame, is_live: bool) -> list[Event]:
        """Live, each symbol is looked at after its last trade. A replay's looks follow from the
        trades alone, so that its alerts are the same every time.
        """
        records, symbols = self._as_records(trades), trades["symbol"]
        times = np.maximum.accumulate(np.maximum(records["time"], self.latest))
        rounds = np.append(self.latest, times) // (_LIVE_ROUND if is_live else _REPLAY_ROUND)
        ends = [len(times)] if is_live else [*np.flatnonzero(np.diff(rounds)).tolist(), len(times)]
        start = 0
        for end in ends:
            self._take(records[start:end], symbols[start:end], times[start:end], is_live)
            if rounds[-1] > rounds[0] and (is_live or end < len(times)):
                self._look_at_the_silent(int(times[min(end, len(times) - 1)]))
            start = end
        self.latest = int(times.max(initial=self.latest))
        self._make_room(is_live)
        return self._alerts.new_events(self.is_timed)

    def finish(self) -> list[Event]:
        """Once a replay has ended."""
        for _, own in sorted(self._symbols.items()):
            if own.waiting and own.ticks >= FEWEST_FILLS:
                self._alerts.judge(own.look(), self.latest)
        return self._alerts.new_events(self.is_timed)

    def _as_records(self, trades: pl.DataFrame) -> Records:
        names = pl.concat([trades["buyer"], trades["seller"]]).drop_nulls().unique()
        numbers = member_numbers(names)[:-1]
        self._alerts.names.update(zip(numbers.tolist(), names, strict=True))
        self._alerts.can_be_declared |= trades["declared"].null_count() < trades.height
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

    def _take(self, trades: Records, symbols: pl.Series, times: Ints, is_live: bool) -> None:
        def looks_at(own: Symbol, places: Ints) -> list[tuple[int, Look]]:
            looks, start, own_trades = [], 0, trades.take(places)
            for end in self._due(own, len(places), is_live):
                own.add(own_trades[start:end])
                looks.append((int(places[end - 1]), own.look()))
                start = end
            own.add(own_trades[start:])
            return looks

        work = []
        groups = symbols.to_frame().with_row_index().group_by("symbol", maintain_order=True)
        for symbol, places in groups.agg("index").iter_rows():
            own = self._symbols.pop(symbol) if symbol in self._symbols else Symbol(symbol)
            self._symbols[symbol] = own
            skipped = self._to_skip.pop(symbol, 0)
            if skipped > len(places):
                self._to_skip[symbol] = skipped - len(places)
            work.append((own, np.array(places[skipped:], np.int64)))
        halves = self._pool.map(
            lambda half: [look for own, places in half for look in looks_at(own, places)],
            (work[::2], work[1::2]),
        )
        for place, look in sorted(
            (look for half in halves for look in half), key=lambda own: own[0]
        ):
            self._alerts.judge(look, int(times[place]))

    def _due(self, own: Symbol, count: int, is_live: bool) -> list[int]:
        """After how many of its next trades a symbol is looked at."""
        ticks, last = set[int](), own.ticks + count
        if is_live:
            # What was told before a restart is not told again, so one look ends just there.
            ticks = {self._alerts.told_until.get(own.symbol, 0), last}
        else:
            tick = FEWEST_FILLS
            while tick < min(last + 1, _EVERY * _GROWTH):
                ticks.add(tick)
                tick += max(tick // _GROWTH, 1)
            first = max(own.ticks // _EVERY, _GROWTH) * _EVERY
            ticks.update(range(first, last + 1, _EVERY))
        return sorted(
            tick - own.ticks for tick in ticks if max(own.ticks, FEWEST_FILLS - 1) < tick <= last
        )

    def _look_at_the_silent(self, now: int) -> None:
        """The last minute is left out, as a live feed's trades may come late."""
        for _, own in sorted(self._symbols.items()):
            has_news = own.has_open_orders or (own.waiting and own.ticks >= FEWEST_FILLS)
            if has_news and now - own.time >= _SILENCE and own.symbol not in self._to_skip:
                self._alerts.judge(own.look(now - _LIVE_ROUND), now)

    def _make_room(self, is_live: bool) -> None:
        for symbol in list(self._symbols)[: max(len(self._symbols) - _MOST_SYMBOLS, 0)]:
            own = self._symbols.pop(symbol)
            if own.has_open_orders:
                self._alerts.judge(
                    own.look(own.time + 2 * int(LONGEST_BREAK) * SECOND), self.latest
                )
            self._alerts.forget(symbol)
        if is_live:
            self._thin_out()
        if len(self._alerts.names) > 2 * self._names_kept + _NEW_NAMES:
            self._sort_out_names()

    def _thin_out(self) -> None:
        with_state = [own for own in self._symbols.values() if own.state is not None]
        excess = sum(own.memory for own in with_state) - _MOST_MEMORY
        for own in sorted(with_state, key=lambda own: -own.memory) if excess > 0 else ():
            before, own.state = own.memory, own.state and thinned(own.state)
            if own.memory < before and not self._has_thinned:
                self._has_thinned = True
                logging.getLogger("segmenter").warning(
                    "To bound the memory, busy members' older trades are dropped from now on, "
                    "first in %s. So some orders that a run lists will be missed. Watch fewer "
                    "symbols with --symbol.",
                    own.symbol,
                )
            excess -= before - own.memory
            if excess <= 0:
                return

    def _sort_out_names(self) -> None:
        names = self._alerts.names
        members = (own.members_in_reach().tolist() for own in self._symbols.values())
        self._alerts.names = {
            member: names[member] for some in members for member in some if member
        }
        self._names_kept = len(self._alerts.names)
