"""Progress on standard error: bars on a terminal, plain log lines elsewhere."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from segmenter.base.errors import counted
from segmenter.pipeline.engine.runner import Progress, Work

log = logging.getLogger("segmenter")
# When progress goes to a log, a stage gets its first line only after this many seconds.
_FIRST_LINE = 1.0
# The longest interval, in seconds, between a stage's progress lines in a log.
_LONGEST_SILENCE = 60.0


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Standard error is looked up each time, because the progress bars redirect it to print
        # above themselves.
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def showing_progress() -> Iterator[Progress]:
    handler, level = _ToStandardError(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        if sys.stderr.isatty():
            with _bars() as progress:
                yield progress
        else:
            with _lines() as progress:
                yield progress
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _amounts(done: Work, total: Work) -> str:
    return ", ".join(
        f"{done[unit]:,} of " * (count > 1) + counted(count, unit) for unit, count in total.items()
    )


class _Lines:
    """Reports progress as log lines.

    A stage gets its first line only once it has lasted _FIRST_LINE seconds, and further lines at
    growing intervals.
    """

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._stage, self._line, self._told = "", "", False
        self._started = self._due = 0.0

    def update(self, stage: str, done: Work, total: Work) -> None:
        with self._turn:
            if stage != self._stage:
                self._stage, self._told = stage, False
                self._started, self._due = time.monotonic(), _FIRST_LINE
            self._line = f"{stage}: {_amounts(done, total)}"
            if done == total:
                taken = time.monotonic() - self._started
                if self._told or taken >= self._due:
                    log.info("%s, in %.0f s", self._line, taken)
                self._stage = ""

    def tell(self) -> None:
        with self._turn:
            if self._stage and (taken := time.monotonic() - self._started) >= self._due:
                log.info("%s, after %.0f s", self._line, taken)
                self._told = True
                self._due += min(3 * self._due, _LONGEST_SILENCE)


@contextmanager
def _lines() -> Iterator[Progress]:
    lines, ended = _Lines(), threading.Event()

    def keep_telling() -> None:
        while not ended.wait(0.25):
            lines.tell()

    threading.Thread(target=keep_telling, daemon=True).start()
    try:
        yield lines.update
    finally:
        ended.set()


@contextmanager
def _bars() -> Iterator[Progress]:
    from rich.console import Console
    from rich.progress import Progress as Bars
    from rich.progress import TimeElapsedColumn

    columns: tuple[Any, ...] = (
        *Bars.get_default_columns()[:2],
        "{task.fields[amounts]}",
        TimeElapsedColumn(),
    )
    tasks: dict[str, Any] = {}
    with Bars(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as bars:

        def show(stage: str, done: Work, total: Work) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, amounts="")
            unit, amounts = list(total)[-1], _amounts(done, total)
            bars.update(tasks[stage], completed=done[unit], total=total[unit], amounts=amounts)

        yield show
