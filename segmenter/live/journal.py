"""A watch's folder: its alerts, and what a restart needs to take up where it was."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from segmenter.base.errors import InputError, SegmenterError, about
from segmenter.core.orders.records import BUY, KINDS, SELL
from segmenter.live.order import Order, nanoseconds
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
    """`state` is saved now and then. Alerts that are newer than it are read from their file."""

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

    def orders(self) -> Iterator[Order]:
        """Those that were named, each as it was last heard of."""
        saved = {own["id"]: Order(**own) for own in self.state.get("orders", [])}
        with self._alerts.open("rb") as file:
            length = self._alerts.stat().st_size
            start = file.seek(min(self.state.get("alerts_length", 0), length))
            events = list(map(json.loads, file.read(length - start).splitlines()))
        saved |= {event["id"]: _order_in(event) for event in events if event["event"] != "gap"}
        return iter(saved.values())

    def write(self, events: Sequence[dict[str, Any]]) -> None:
        if events:
            append_lines(self._alerts, "".join(json.dumps(event) + "\n" for event in events))

    def save(self, state: dict[str, Any]) -> None:
        sync(self._alerts)
        self.state = state | {"source": self._source, "alerts_length": self._alerts.stat().st_size}
        write(self._folder, _STATE, json.dumps(self.state).encode())


def _order_in(event: dict[str, Any]) -> Order:
    """Enough of it to know it again. The next look that finds it counts its fills anew."""
    side, span = BUY if event["side"] == "buy" else SELL, event["last_tick"] - event["first_tick"]
    order = Order(event["id"], event["symbol"], event["member"], side, KINDS.index(event["kind"]))
    same = ("first_tick", "last_tick", "n", "bursts", "volume", "net_volume", "score", "q")
    vars(order).update({name: event[name] for name in same}, is_open=event["open"])
    order.value = float("nan") if event["value"] is None else event["value"]
    order.market_volume, order.expires = (
        order.volume / max(event["alpha_v"], 1e-6),
        event["at_tick"] + 2 * span,
    )
    for end in ("first_time", "last_time"):
        setattr(order, end, nanoseconds(event[end]) if event[end] else 0)
    return order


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
