"""What `watch` shows: a table of running orders on a terminal, and a line an event in a log."""

import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from typing import Any

from rich.console import Console, Group
from rich.live import Live as LiveDisplay
from rich.table import Table
from rich.text import Text

from segmenter.base.errors import counted
from segmenter.config.settings import Live
from segmenter.live.alerts import Event
from segmenter.live.feeds.batch import moment
from segmenter.live.folder.journal import ALERTS
from segmenter.live.session import Session
from segmenter.report.text.alerts import event_line, kind_in_words
from segmenter.report.text.headline import CROWD
from segmenter.report.text.wording import amount, shortened

_WORDS = ("symbol", "member", "side", "kind")
_FIGURES = ("so far", "value", "a minute", "of market", "age")


def show_watch(source: str, out: str, settings: Live) -> str:
    session, counts = Session(source, out, settings), Counter[str]()
    with ExitStack() as stack:
        stack.enter_context(_stopping_tidily(session.stop))
        console = Console()
        display = (
            stack.enter_context(LiveDisplay(console=console, auto_refresh=False))
            if sys.stdout.isatty()
            else None
        )
        for events in stack.enter_context(closing(session.turns())):
            counts.update(event["event"] for event in events)
            if display is not None:
                display.update(_screen(session, counts["gap"], console.height - 8), refresh=True)
            elif events:
                print("\n".join(map(event_line, events)), flush=True)
    told = ", ".join(f"{counts[name]:,} {name}" for name in ("started", "finished", "withdrawn"))
    trades = counted(session.trades, "trade") + _faults(session, counts["gap"])
    return f"Watched {trades}. Orders: {told}. Events: {out}/{ALERTS}"


@contextmanager
def _stopping_tidily(stop: threading.Event) -> Iterator[None]:
    """The first signal lets what has been received be recorded. A second does not wait."""
    is_main = threading.current_thread() is threading.main_thread()
    usual = {
        number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if is_main
    }

    def ask_to_stop(number: int, frame: Any) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    for number in usual:
        signal.signal(number, ask_to_stop)
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


def _faults(session: Session, gaps: int) -> str:
    skipped = ", ".join(f"{count:,} {reason}" for reason, count in sorted(session.skipped.items()))
    return (f"; skipped: {skipped}" if skipped else "") + (
        f"; {counted(gaps, 'gap')}" if gaps else ""
    )


def _screen(session: Session, gaps: int, room: int) -> Group:
    watcher, table = session.watcher, Table(box=None, pad_edge=False)
    orders = session.alerts.running(watcher.is_timed)
    for name in (*_WORDS, *_FIGURES):
        table.add_column(
            name, justify="left" if name in _WORDS else "right", no_wrap=name != "kind"
        )
    for order in sorted(orders, key=_importance)[: max(room, 3)]:
        table.add_row(*map(Text, _cells(order, watcher.latest if watcher.is_timed else None)))
    heard = (
        "No trade yet"
        if session.heard is None
        else f"The last came {time.monotonic() - session.heard:.0f} s ago"
    )
    trades = counted(session.trades, "trade") + _faults(session, gaps)
    status = f"{counted(len(orders), 'order')} running. {trades}. {heard}."
    return Group(Text(status, "bold"), table, Text(f"{CROWD} Ctrl-C stops.", "dim"))


def _importance(order: Event) -> tuple[bool, float]:
    """Marked orders come first, and then by value."""
    return order["kind"] in ("resting", "flow"), -(order["value"] or order["volume"])


def _cells(order: Event, now: int | None) -> list[str]:
    pace = age = "–"
    if now is not None:
        first, last = (datetime.fromisoformat(order[end]) for end in ("first_time", "last_time"))
        minutes = (datetime.fromisoformat(moment(now)) - first).total_seconds() / 60
        age = f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.0f} h"
        if last > first:
            pace = amount(60 * order["volume"] / (last - first).total_seconds())
    return [
        shortened(order["symbol"], 12),
        shortened(order["member"], 12),
        order["side"],
        kind_in_words(order),
        amount(order["volume"]),
        amount(order["value"]),
        pace,
        f"{order['alpha_v']:.0%}",
        age,
    ]
