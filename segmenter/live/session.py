"""A watch from start to stop: each batch is recorded, searched, written down and told."""

import os
import time
from collections import Counter
from collections.abc import Generator
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event as Flag
from typing import Any

import polars as pl

from segmenter.base.errors import InputError
from segmenter.config.settings import Live, Parsing, Reading, section
from segmenter.core.orders.records import KINDS
from segmenter.core.orders.warm_up import compiling_alongside
from segmenter.live.feeds.batch import TRADES, Batch, Feed
from segmenter.live.feeds.files import Files
from segmenter.live.feeds.parsing import live_options
from segmenter.live.feeds.pipe import Pipe
from segmenter.live.feeds.replay import Replay
from segmenter.live.feeds.socket import Socket
from segmenter.live.journal import Journal, held
from segmenter.live.notify import Notifier
from segmenter.live.recording import Recording
from segmenter.live.watcher import Event, Watcher
from segmenter.tape.layouts.options import ReadOptions

HYPERLIQUID, PIPE = "hyperliquid", "-"
# Seconds from one saving of the state to the next.
_SAVE_EVERY = 20.0


class Session:
    def __init__(self, source: Any, out: str, settings: Live) -> None:
        self._out, self._settings = os.path.abspath(os.path.expanduser(out)), settings
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else "several inputs"
        self._is_stream = isinstance(source, str) and source in (HYPERLIQUID, PIPE)
        self._name = name if self._is_stream or name == "several inputs" else os.path.abspath(name)
        self._feed = self._open(source)
        self.stop, self.trades = Flag(), 0
        self._repeats = 0
        # When a trade last came, by `time.monotonic`.
        self.heard: float | None = None
        self.watcher = Watcher(settings.max_q, {})

    @property
    def skipped(self) -> Counter[str]:
        return self._feed.skipped + Counter({"repeated trade": self._repeats})

    def _open(self, source: Any) -> Feed:
        settings = self._settings
        if settings.url is not None and self._name != HYPERLIQUID:
            raise InputError("--url is the address of Hyperliquid's socket. Leave it out.")
        if settings.replay and self._is_stream:
            raise InputError("--replay plays files. Name a file or a folder, such as DIR/tape.")
        if settings.replay:
            options = ReadOptions.of(Reading(**section(settings, Parsing)), truth=True)
            return Replay(source, self._out, options, settings.symbols)
        if self._name == HYPERLIQUID:
            return Socket(settings.url, settings.symbols)
        if not isinstance(source, str | os.PathLike):
            raise InputError("only a replay takes a frame or several inputs. Give replay=True.")
        options = live_options(settings)
        return Pipe(options) if self._name == PIPE else Files(self._name, self._out, options)

    def turns(self) -> Generator[list[Event], None, None]:
        """The events of each batch, once they are in the folder. An idle feed gives empty lists."""
        with ExitStack() as stack:
            notifier = stack.enter_context(closing(Notifier(self._settings)))
            journal = stack.enter_context(held(self._out, self._name))
            _compile()
            self.watcher = stack.enter_context(
                closing(Watcher(self._settings.max_q, journal.state))
            )
            recording = (
                Recording(Path(self._out, "tape"), journal.state) if self._is_stream else None
            )
            saved = 0.0
            yield self._told(self._take_up(journal, recording, notifier), journal, notifier)
            for batch in stack.enter_context(closing(self._feed.batches(self.stop))):
                is_first = not self.watcher.clock
                self.watcher.clock = self.watcher.clock or batch.clock
                if (is_first and batch.clock) or time.monotonic() - saved > _SAVE_EVERY:
                    journal.save(self.watcher.saved() | (recording.saved() if recording else {}))
                    saved = time.monotonic()
                yield self._told(self._take(batch, recording), journal, notifier)
            is_whole = self._settings.replay and not self.stop.is_set()
            last = self._told(
                list(self.watcher.look_at_the_rest()) if is_whole else [], journal, notifier
            )
            journal.save(self.watcher.saved() | (recording.saved() if recording else {}))
            yield last

    def _take_up(
        self, journal: Journal, recording: Recording | None, notifier: Notifier
    ) -> list[Event]:
        """Files are read again by their feed. What was recorded is read again here."""
        for symbol, tick in recording.first_ticks().items() if recording else ():
            self.watcher.running(symbol, tick)
        for order in journal.orders():
            self.watcher.remember(order)
            notifier.pass_over(order.id)
        batches = recording.read_again() if recording else ()
        return [event for trades in batches for event in self.watcher.add(trades, True)]

    def _take(self, batch: Batch, recording: Recording | None) -> list[Event]:
        received = batch.trades
        if self._settings.symbols:
            received = received.filter(pl.col("symbol").is_in(self._settings.symbols))
        if received.is_empty():
            return []
        gaps = list(self.watcher.gaps(dict(batch.repeats_from)))
        trades = received if self._settings.replay else self.watcher.new_among(received)
        self._repeats += received.height - trades.height
        if trades.height:
            self.trades, self.heard = self.trades + trades.height, time.monotonic()
        if recording:
            recording.write(trades, batch.clock)
        return gaps + list(self.watcher.add(trades, not self._settings.replay))

    def _told(self, events: list[Event], journal: Journal, notifier: Notifier) -> list[Event]:
        journal.write(events)
        for order in self.watcher.changed.values():
            if notifier.wants(order.id, KINDS[order.kind]):
                notifier.offer(order.columns(self.watcher.is_timed))
        self.watcher.changed.clear()
        notifier.flush()
        return events


def _compile() -> None:
    """Before the first trade, or the first alerts would wait for it."""
    beat = pl.int_range(40)
    twap = pl.select(
        symbol=pl.lit("A"), time=beat * 30 * 10**9, day=0, buyer=pl.lit("a"), size=1, aggressor=1
    )
    trades = pl.concat([TRADES.to_frame(), twap], how="diagonal_relaxed").cast(TRADES)
    with compiling_alongside(), closing(Watcher(0.1, {})) as watcher:
        list(watcher.add(trades, True))
