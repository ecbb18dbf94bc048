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
from segmenter.core.orders.warm_up import compile_detector
from segmenter.live.alerts import Alerts, Event
from segmenter.live.feeds.batch import Batch, Feed
from segmenter.live.feeds.files import Files
from segmenter.live.feeds.parsing import live_options
from segmenter.live.feeds.pipe import Pipe
from segmenter.live.feeds.replay import Replay
from segmenter.live.feeds.socket import Socket
from segmenter.live.folder.checkpoint import read_checkpoint, write_checkpoint
from segmenter.live.folder.journal import Journal, held
from segmenter.live.folder.recording import FILES_READ_AGAIN, Recording
from segmenter.live.notify import Notifier
from segmenter.live.repeats import Repeats
from segmenter.live.watcher import Watcher
from segmenter.tape.layouts.options import ReadOptions

HYPERLIQUID, PIPE = "hyperliquid", "-"
# Seconds from one saving of the journal, and of the detector's states, to the next.
_SAVE_EVERY, _CHECKPOINT_EVERY = 20.0, 600.0


class Session:
    def __init__(self, source: Any, out: str, settings: Live) -> None:
        self._out, self._settings = os.path.abspath(os.path.expanduser(out)), settings
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else "several inputs"
        self._is_stream = isinstance(source, str) and source in (HYPERLIQUID, PIPE)
        self._name = name if self._is_stream or name == "several inputs" else os.path.abspath(name)
        self._feed = self._open(source)
        self.stop, self.trades = Flag(), 0
        self._repeats = Repeats()
        self._saved = self._checkpointed = time.monotonic()
        # When a trade last came, by `time.monotonic`.
        self.heard: float | None = None
        self.alerts = Alerts(settings.max_q)
        self.watcher = Watcher(self.alerts, {})

    @property
    def skipped(self) -> Counter[str]:
        return self._feed.skipped + Counter({"repeated trade": self._repeats.count})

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
            # Before the first trade, or the first alerts would wait for it.
            compile_detector()
            self.watcher = stack.enter_context(closing(Watcher(self.alerts, journal.state)))
            recording = (
                Recording(Path(self._out, "tape"), journal.state) if self._is_stream else None
            )
            yield self._told(self._take_up(journal, recording, notifier), journal, notifier)
            for batch in stack.enter_context(closing(self._feed.batches(self.stop))):
                is_first = not self.watcher.clock
                self.watcher.clock = self.watcher.clock or batch.clock
                self._save(journal, recording, is_first and bool(batch.clock))
                yield self._told(self._take(batch, recording), journal, notifier)
            is_whole = self._settings.replay and not self.stop.is_set()
            last = self._told(self.watcher.finish() if is_whole else [], journal, notifier)
            self._save(journal, recording, True)
            yield last

    def _save(self, journal: Journal, recording: Recording | None, is_due: bool) -> None:
        now = time.monotonic()
        if is_due or now - self._saved > _SAVE_EVERY:
            journal.save(self.watcher.saved() | (recording.saved() if recording else {}))
            self._saved = now
        if recording is None:
            return
        is_behind = recording.files_begun >= FILES_READ_AGAIN // 2
        if is_due or is_behind or now - self._checkpointed > _CHECKPOINT_EVERY:
            write_checkpoint(Path(self._out), self.watcher.checkpoint())
            self._checkpointed, recording.files_begun = now, 0

    def _take_up(
        self, journal: Journal, recording: Recording | None, notifier: Notifier
    ) -> list[Event]:
        """Files are read again by their feed. What was recorded is read again here."""
        for event in journal.events():
            self.alerts.remember(event)
        for name in self.alerts.running_ids():
            notifier.pass_over(name)
        if recording is None:
            return []
        checkpoint = read_checkpoint(Path(self._out))
        recording.skip_to({own.symbol: own.ticks for own in checkpoint.symbols})
        self.watcher.resume(checkpoint, recording.first_ticks())
        events = []
        for trades in recording.read_again():
            self._repeats.without_repeats(trades)
            events += self.watcher.add(trades, is_live=True)
        return events

    def _take(self, batch: Batch, recording: Recording | None) -> list[Event]:
        received = batch.trades
        if self._settings.symbols:
            received = received.filter(pl.col("symbol").is_in(self._settings.symbols))
        if received.is_empty():
            return []
        gaps = list(self.watcher.gaps(batch.repeats_from))
        trades = received if self._settings.replay else self._repeats.without_repeats(received)
        if trades.height:
            self.trades, self.heard = self.trades + trades.height, time.monotonic()
        if recording:
            recording.write(trades, batch.clock)
        return gaps + self.watcher.add(trades, is_live=not self._settings.replay)

    def _told(self, events: list[Event], journal: Journal, notifier: Notifier) -> list[Event]:
        journal.write(events)
        if self._settings.notify:
            fresh = [own for own in events if own["event"] == "started"]
            for order in fresh + self.alerts.running(self.watcher.is_timed):
                if notifier.wants(order["id"], order["kind"]):
                    notifier.offer(order)
            notifier.flush()
        return events
