"""The output of `watch`: a live table of running orders on a terminal, or one line per event."""

import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from rich.console import Console
from rich.live import Live as LiveDisplay

from segmenter.cli.screen import screen, trades_text
from segmenter.config.settings import Live
from segmenter.live.folder.journal import ALERTS
from segmenter.live.session import Session
from segmenter.live.wanted import is_wanted
from segmenter.report.text.alerts import event_line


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
                display.update(screen(session, settings, console), refresh=True)
            elif shown := [e for e in events if e["event"] == "gap" or is_wanted(e, settings)]:
                print("\n".join(map(event_line, shown)), flush=True)
    told = ", ".join(f"{counts[name]:,} {name}" for name in ("started", "finished", "withdrawn"))
    return f"Watched {trades_text(session)}. Orders: {told}. Events: {out}/{ALERTS}"


@contextmanager
def _stopping_tidily(stop: threading.Event) -> Iterator[None]:
    """Make SIGINT and SIGTERM set `stop`, so that the watch ends once it has recorded what it has
    received. A further Ctrl-C (SIGINT) stops it at once.
    """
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
