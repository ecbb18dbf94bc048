"""Watching a feed from Python."""

import os
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from segmenter.config.settings import Live, checked
from segmenter.live.session import Session


def watch(source: Any, out: str | os.PathLike[str], **options: Any) -> Iterator[dict[str, Any]]:
    """Watch a feed as `segmenter watch` does, and yield each event once it is in alerts.jsonl.

    That file is in the folder `out`. `source` is a file or folder that grows, "-" for standard
    input, or "hyperliquid". With `replay=True` it is any input that `run` takes, and the events
    stop at its end. The other options are `symbols`, `max_q`, `url`, `notify`, `kinds`,
    `min_value`, `min_confidence`, `max_silence`, `keep_days`, and those of `run` for parsing.
    `kinds`, `min_value` and `min_confidence` choose which notifications are sent; every event is
    yielded.
    """
    session = Session(source, os.fspath(out), checked(options, Live))

    def events() -> Iterator[dict[str, Any]]:
        with closing(session.turns()) as turns:
            for some_events in turns:
                yield from some_events

    return events()
