"""The main loop of a watch, which filters, records, searches and reports each batch of trades."""

import logging
import os
import time
from collections import Counter
from collections.abc import Generator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from threading import Event as Flag
from typing import Any

import polars as pl

from segmenter.base.errors import InputError
from segmenter.config.settings import Listing, Live, Parsing, Reading, Selection, section
from segmenter.core.orders.warm_up import compile_detector
from segmenter.live.alerts import Event
from segmenter.live.faults import Faults
from segmenter.live.feeds.batch import Batch, Feed, moment
from segmenter.live.feeds.files import Files
from segmenter.live.feeds.parsing import live_options
from segmenter.live.feeds.pipe import Pipe
from segmenter.live.feeds.replay import Replay
from segmenter.live.feeds.socket import Socket
from segmenter.live.folder.claim import held
from segmenter.live.folder.journal import Journal
from segmenter.live.folder.liveness import shown_alive
from segmenter.live.folder.set_aside import SetAside
from segmenter.live.folder.status import write_status
from segmenter.live.intake import LiveIntake
from segmenter.live.notify import News, Notifier
from segmenter.live.wanted import is_still_trading, is_wanted
from segmenter.live.watcher import Watcher
from segmenter.store.folders import LocalFolder
from segmenter.tape.findings import UTC
from segmenter.tape.layouts.options import ReadOptions

log = logging.getLogger("segmenter")
HYPERLIQUID, PIPE = "hyperliquid", "-"
# Seconds between writes of the status file, of the journal's state and of a checkpoint.
_STATUS_EVERY, _SAVE_EVERY, _CHECKPOINT_EVERY = 1.0, 20.0, 600.0
# Notifications of orders are suppressed if the latest trade became available more than this many
# seconds ago, as when old files are read.
_NEWS_FOR = 3600.0


class Session:
    def __init__(self, source: Any, out: str, settings: Live) -> None:
        self._out, self._settings = os.path.abspath(os.path.expanduser(out)), settings
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else "several inputs"
        self._is_stream = isinstance(source, str) and source in (HYPERLIQUID, PIPE)
        self._name = name if self._is_stream or name == "several inputs" else os.path.abspath(name)
        self._set_aside = SetAside(Path(self._out))
        self.faults, self.stop = Faults(self._set_aside), Flag()
        self._feed = self._open(source)
        self._notifier = Notifier(settings.notify, self._name)
        self.watcher = Watcher(settings.max_q)
        self.trades = self.gaps = 0
        # Times in seconds by the wall clock. `_began` is the start of the watch. `_fresh_at` is
        # when the latest trade became available, which for an old file is long before `heard_at`,
        # when it was processed.
        self._began, self._fresh_at = time.time(), 0.0
        self.heard_at: float | None = None
        self._lag: float | None = None
        self._is_silent = False
        self._saved_at = self._checkpointed_at = time.monotonic()
        self._status_at, self._messages_saved = 0.0, 0
        self._feed_saved: Any = None
        self._host: str | None = None

    @property
    def skipped(self) -> Counter[str]:
        return +self.faults.skipped

    @property
    def troubles(self) -> list[str]:
        return [*self.faults.troubles.values(), *self._notifier.troubles]

    def _open(self, source: Any) -> Feed:
        settings, faults = self._settings, self.faults
        if settings.url is not None and self._name != HYPERLIQUID:
            raise InputError("--url is the address of Hyperliquid's socket. Leave it out.")
        if settings.replay and self._is_stream:
            raise InputError("--replay plays files. Name a file or a folder, such as DIR/tape.")
        if settings.replay and settings.keep_days:
            raise InputError("--keep-days is for recorded trades, and --replay records none.")
        if settings.replay:
            options = ReadOptions.of(Reading(**section(settings, Parsing)), truth=True)
            return Replay(source, self._out, options, settings.symbols, faults)
        if self._name == HYPERLIQUID:
            return Socket(settings.url, settings.symbols, faults)
        if not isinstance(source, str | os.PathLike):
            raise InputError("only a replay takes a frame or several inputs. Give replay=True.")
        if self._name == PIPE:
            return Pipe(live_options(settings), faults)
        return Files(self._name, self._out, live_options(settings), faults)

    def _deciding_options(self) -> dict[str, Any]:
        """The options that must be the same after a restart.

        For Hyperliquid they exclude the choice of coins, since a socket has no history that a
        different choice would read differently.
        """
        settings = self._settings
        options = section(settings, Listing, Parsing) | {"replay": settings.replay}
        if self._name != HYPERLIQUID:
            options |= {name: sorted(value) for name, value in section(settings, Selection).items()}
        return options

    def turns(self) -> Generator[list[Event], None, None]:
        """Run the watch, and yield each batch's events once they are written to the journal.

        An idle feed yields empty lists.
        """
        with ExitStack() as stack:
            folder = stack.enter_context(held(self._out))
            journal = Journal(folder, self._name, self._deciding_options())
            self._set_aside.take_up()
            self._host = stack.enter_context(shown_alive(folder.path))
            self._write_status(folder)
            stack.callback(self._write_last_status, folder)
            stack.enter_context(closing(self.watcher))
            stack.enter_context(closing(self._notifier))
            # The detector is compiled before the first trade, or the first alerts would wait for
            # it.
            compile_detector()
            intake = None if self._settings.replay else self._intake(folder)
            yield self._take_up(journal, intake)
            batches = stack.enter_context(closing(self._feed.batches(self.stop, self._feed_saved)))
            for batch in batches:
                if not self.watcher.clock and batch.trades.height:
                    self.watcher.clock = batch.clock
                    self._save(journal, intake)
                events = self._take(batch, intake)
                journal.write(events)
                self._tell(batch.is_behind)
                self._keep_up(folder, journal, intake)
                yield events
            yield self._finish(journal, intake)

    def _intake(self, folder: LocalFolder) -> LiveIntake:
        return LiveIntake(folder, self.watcher, self.faults)

    def _take_up(self, journal: Journal, intake: LiveIntake | None) -> list[Event]:
        state, alerts = journal.state, self.watcher.alerts
        self.watcher.clock, self._feed_saved = state.get("clock", ""), state.get("feed")
        self._fresh_at = state.get("fresh_at", 0.0)
        alerts.told_until.update(state.get("looked", {}))
        for event in journal.events():
            alerts.remember(event)
        if journal.is_upgraded and not self._is_stream:
            alerts.doubt_ticks()
        events = intake.take_up(state.get("file_starts", {})) if intake else []
        journal.write(events)
        self._notifier.start(
            None if journal.is_upgraded else state.get("sent", {}), alerts.running_ids()
        )
        return events

    def _take(self, batch: Batch, intake: LiveIntake | None, is_last: bool = False) -> list[Event]:
        trades = batch.trades
        if self._settings.symbols:
            trades = trades.filter(pl.col("symbol").is_in(self._settings.symbols))
        gaps = self.watcher.gap_events(batch)
        self.gaps += len(gaps)
        if intake:
            trades = intake.take(trades, is_last)
        if trades.is_empty():
            return gaps
        events = intake.search(trades) if intake else self.watcher.add(trades, is_live=False)
        self.trades, self.heard_at = self.trades + trades.height, time.time()
        self._fresh_at = self.heard_at - batch.age
        if self.watcher.clock == UTC or self._name == HYPERLIQUID:
            self._lag = round(self.heard_at - self.watcher.latest / 1e9, 3)
        return gaps + events

    def _finish(self, journal: Journal, intake: LiveIntake | None) -> list[Event]:
        if intake:
            events = self._take(Batch(), intake, is_last=True)
        else:
            events = [] if self.stop.is_set() else self.watcher.finish()
        journal.write(events)
        if not self.stop.is_set():
            self._tell(is_behind=False)
        self._notifier.close()
        self._save(journal, intake)
        self._checkpoint(journal, intake)
        return events

    def _silence(self) -> float:
        return time.time() - (self.heard_at or self._began)

    def _tell(self, is_behind: bool) -> None:
        """Log when the feed goes silent or recovers, and pass that and the wanted running orders to
        the notification services.
        """
        settings, watcher, silence = self._settings, self.watcher, None
        if self._silence() > settings.max_silence and not settings.replay:
            lasted = f"No trade has come for {self._silence():,.0f} s."
            silence = " ".join([lasted, *self.faults.troubles.values()])
        if (silence is not None) != self._is_silent:
            self._is_silent = silence is not None
            log.warning("%s", silence or "Trades are coming again.")
        if not settings.notify or is_behind:
            return
        running = watcher.running()
        is_news = time.time() - self._fresh_at < _NEWS_FOR
        due = [
            order
            for order in (running if is_news else ())
            if is_wanted(order, settings, by_default=order["kind"] != "flow")
            and is_still_trading(order, watcher.latest)
        ]
        ids = frozenset(order["id"] for order in running)
        self._notifier.offer(News(due, ids, silence, has_trades=self.heard_at is not None))

    def _keep_up(self, folder: LocalFolder, journal: Journal, intake: LiveIntake | None) -> None:
        now = time.monotonic()
        if now - self._status_at >= _STATUS_EVERY:
            self._write_status(folder)
        is_due = now - self._checkpointed_at > _CHECKPOINT_EVERY
        has_sent = self._notifier.messages_tried > self._messages_saved
        if is_due or has_sent or now - self._saved_at > _SAVE_EVERY:
            self._save(journal, intake)
        if is_due:
            self._checkpoint(journal, intake)

    def _save(self, journal: Journal, intake: LiveIntake | None) -> None:
        if intake is None or intake.is_all_recorded():
            self._feed_saved = self._feed.saved()
        self._saved_at, self._messages_saved = time.monotonic(), self._notifier.messages_tried
        state = {
            "clock": self.watcher.clock,
            "looked": self.watcher.alerts.told_until,
            "feed": self._feed_saved,
            "sent": self._notifier.saved(),
            "fresh_at": self._fresh_at,
        }
        # `file_starts` is carried over, because recorded files of format version 3 have no ticks
        # and are numbered from it.
        journal.save(state | {"file_starts": journal.state.get("file_starts", {})})

    def _checkpoint(self, journal: Journal, intake: LiveIntake | None) -> None:
        if intake is None or intake.checkpoint(self._settings.keep_days):
            journal.compact()
            self._checkpointed_at = time.monotonic()

    def _write_status(self, folder: LocalFolder, is_running: bool = True) -> None:
        watcher, self._status_at = self.watcher, time.monotonic()
        status = {
            "running": is_running,
            "host": self._host,
            "trades": self.trades,
            "last_trade_time": moment(watcher.latest) if watcher.latest else None,
            "last_trade_age": round(self._silence(), 1) if self.heard_at else None,
            "silence": round(self._silence(), 1),
            "max_silence": self._settings.max_silence,
            "lag": self._lag,
            "skipped": dict(self.skipped),
            "out_of_order": self.faults.out_of_order,
            "gaps": self.gaps,
            "troubles": self.troubles,
        }
        write_status(folder, status)

    def _write_last_status(self, folder: LocalFolder) -> None:
        # A failure to write the status is ignored. On a full disk, the error that ended the watch
        # says more.
        with suppress(OSError):
            self._write_status(folder, is_running=False)
