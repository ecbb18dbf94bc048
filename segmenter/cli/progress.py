"""Progress on standard error: bars on a terminal, plain log lines elsewhere."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from segmenter.pipeline.runner import Progress

log = logging.getLogger("segmenter")


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because the bars redirect it to print above themselves.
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
            yield _log_line
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _log_line(stage: str, done: int, total: int) -> None:
    """A line at the start and at each quarter."""
    if done == 0 or 4 * done // total > 4 * (done - 1) // total:
        log.info("%s: %d of %d tasks done", stage, done, total)


@contextmanager
def _bars() -> Iterator[Progress]:
    from rich.console import Console
    from rich.progress import Progress as Bars
    from rich.progress import TimeElapsedColumn

    columns = (*Bars.get_default_columns()[:3], TimeElapsedColumn())
    tasks: dict[str, Any] = {}
    with Bars(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as bars:

        def show(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield show
