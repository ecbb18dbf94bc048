"""The file that keeps whatever a watch has skipped, so that it can be looked at or sent again."""

import json
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from segmenter.live.folder.appending import append_lines, as_object, mend

SET_ASIDE = "set-aside.jsonl"
# How many of the latest rows are remembered, so as to list each only once. A file is read anew
# after a restart and whenever it is saved again.
_ROWS_REMEMBERED = 100_000
Row = Mapping[str, Any]


class SetAside:
    """The file of rows that were skipped. Each is a line of JSON with a `reason`, and a feed's own
    thread may add some too.
    """

    def __init__(self, out: Path) -> None:
        self._path, self._lock = out / SET_ASIDE, threading.Lock()
        # The rows' keys, oldest first.
        self._known: dict[int, None] = {}

    def take_up(self) -> None:
        """Once the folder is held: learn what earlier watches have set aside."""
        mend(self._path)
        if self._path.is_file():
            with self._path.open("rb") as file:
                rows = (as_object(line, "reason") for line in deque(file, _ROWS_REMEMBERED))
            self._known = dict.fromkeys(_key(row) for row in rows if row)

    def add(self, rows: Iterable[Row]) -> None:
        keyed = {_key(row): row for row in rows}
        with self._lock:
            new = {key: row for key, row in keyed.items() if key not in self._known}
            if new:
                append_lines(self._path, "".join(json.dumps(row) + "\n" for row in new.values()))
            self._known.update(dict.fromkeys(new))
            if len(self._known) > 2 * _ROWS_REMEMBERED:
                self._known = dict.fromkeys(list(self._known)[-_ROWS_REMEMBERED:])


def _key(row: Row) -> int:
    """A row's identity, which is the same under another file name or line number, and however the
    row was written.
    """
    content = {name: value for name, value in row.items() if value is not None}
    for place in ("file", "line", "origin"):
        content.pop(place, None)
    return hash(repr(sorted(content.items())))
