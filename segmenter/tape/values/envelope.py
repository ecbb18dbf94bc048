"""Checking a file's *envelope*: a first and a last line that both state its number of lines, which
reveals a truncated file.
"""

import re

import polars as pl

from segmenter.base.errors import InputError


class Envelope:
    """Checks a file's line count against its opening and closing lines.

    A file made by concatenating others has several such pairs, and each is checked.
    """

    def __init__(self, name: str, opening: str, closing: str) -> None:
        self._name, self._opening, self._closing = name, opening, closing
        self._seen = 0
        self._enclosed = 0
        self._promised: int | None = None

    def check(self, lines: pl.Series, marked: list[tuple[int, str]]) -> None:
        """Check the next block, and raise InputError if a stated line count is wrong.

        `lines` has the numbers of the block's non-empty lines, and `marked` the number and text of
        each opening or closing line.
        """
        for line, text in marked:
            before = self._seen + int(lines.search_sorted(line))
            stated = int(count[0]) if (count := re.search(r"\d+$", text)) else 0
            if text.split()[0] == self._opening:
                self._require_closed(before, f", line {line}")
                self._promised = stated
                continue
            found = before + 1 - self._enclosed
            for promised in (self._promised or 0, stated):
                if promised != found:
                    raise self._cut_off(f", line {line}", promised, found)
            self._enclosed, self._promised = before + 1, None
        self._seen += len(lines)

    def finish(self) -> None:
        self._require_closed(self._seen, "")

    def _require_closed(self, lines: int, place: str) -> None:
        if lines != self._enclosed:
            raise self._cut_off(place, self._promised or 0, lines - self._enclosed)

    def _cut_off(self, place: str, promised: int, found: int) -> InputError:
        return InputError(
            f"{self._name}{place}: the file is cut off or altered. It should run from an "
            f"{self._opening} line to an {self._closing} line in {promised} lines, as they state, "
            f"and it has {found}. Fetch it again."
        )
