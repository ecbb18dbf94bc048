"""The set-aside file, which keeps the rows that a watch skipped, to be inspected or sent again."""

import json
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from segmenter.live.folder.appending import append_lines, as_object, mend

SET_ASIDE = "set-aside.jsonl"
# The number of recently skipped rows that are remembered, so that each is listed only once. The
# same row recurs because a file is read again after a restart and whenever it is rewritten.
_ROWS_REMEMBERED = 100_000
Row = Mapping[str, Any]


class SetAside:
    """The file of skipped rows, each a line of JSON with a `reason`.

    Adding is thread-safe, since a feed's own thread skips rows too.
    """

    def __init__(self, out: Path) -> None:
        self._path, self._lock = out / SET_ASIDE, threading.Lock()
        # The hashes of the rows already listed, oldest first. The dict serves as an ordered set.
        self._known: dict[int, None] = {}

    def take_up(self) -> None:
        """Load the rows that earlier watches set aside. Call this only once the folder
        is locked.
        """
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
    """A hash of a skipped row's content, which ignores its file, its line number, null fields and
    the order of the fields.
    """
    content = {name: value for name, value in row.items() if value is not None}
    for place in ("file", "line", "origin"):
        content.pop(place, None)
    return hash(repr(sorted(content.items())))
