"""A watch's folder: its alerts, and what a restart needs to take up where it was."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from segmenter.base.errors import InputError, SegmenterError, about
from segmenter.store.folders import LocalFolder, write
from segmenter.tape.files.sources.source import RESULT_MARKER

ALERTS, _STATE, _LOCK = "alerts.jsonl", ".segmenter-watch.json", ".segmenter-watch-lock"


def append_lines(path: Path, text: str) -> None:
    """All of them or none, so that a full disk leaves no half line."""
    try:
        with path.open("ab", buffering=0) as file:
            length, rest = file.tell(), memoryview(text.encode())
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                with suppress(OSError):
                    file.truncate(length)
                raise
    except OSError as error:
        raise about(error, path) from None


def mend(path: Path) -> None:
    """Take away the half line that `kill -9` or a power cut may have left."""
    if path.is_file():
        with path.open("r+b") as file:
            end = file.seek(0, os.SEEK_END)
            start = file.seek(max(end - (1 << 20), 0))
            file.truncate(start + file.read().rfind(b"\n") + 1)


def sync(path: Path) -> None:
    if path.is_file():
        with path.open("ab") as file:
            os.fsync(file.fileno())


class Journal:
    """`state` is saved now and then. What has been told is read from the alerts themselves."""

    def __init__(self, folder: LocalFolder, source: str) -> None:
        self._folder, self._source, self._alerts = folder, source, folder.path / ALERTS
        try:
            self.state: dict[str, Any] = json.loads(folder.read(_STATE))
        except FileNotFoundError:
            self.state = {"source": source}
        except ValueError:
            raise SegmenterError(
                f"{folder.path / _STATE}: it is damaged. Delete it; the alerts stay."
            ) from None
        if self.state["source"] != source:
            raise InputError(
                f"{folder.location}: this folder has watched {self.state['source']}, and ticks "
                "count from its first trade. Choose another --out."
            )
        mend(self._alerts)
        self._alerts.touch()

    def events(self) -> Iterator[dict[str, Any]]:
        with self._alerts.open("rb") as file:
            for number, line in enumerate(file if self._alerts.is_file() else (), 1):
                try:
                    yield json.loads(line)
                except ValueError:
                    raise InputError(
                        f"{self._alerts}, line {number}: this is no event. Delete that line."
                    ) from None

    def write(self, events: Sequence[dict[str, Any]]) -> None:
        if events:
            append_lines(self._alerts, "".join(json.dumps(event) + "\n" for event in events))

    def save(self, state: dict[str, Any]) -> None:
        sync(self._alerts)
        self.state = state | {"source": self._source}
        write(self._folder, _STATE, json.dumps(self.state).encode())


@contextmanager
def held(out: str, source: str) -> Iterator[Journal]:
    folder = LocalFolder(out)
    try:
        folder.path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out}: it cannot be the output folder ({error.strerror}). Choose another --out."
        ) from None
    if (folder.path / RESULT_MARKER).exists():
        raise InputError(f"{out}: this folder holds a run's result. Choose another --out.")
    lock = FileLock(folder.path / _LOCK, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise SegmenterError(
            f"{out}: another watch is using this folder. Stop it, or choose another --out."
        ) from None
    try:
        yield Journal(folder, source)
    finally:
        lock.release()
