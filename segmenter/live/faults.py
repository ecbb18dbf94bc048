"""What has gone wrong with a watch's input, and telling of it without filling the log."""

import logging
from collections import Counter
from collections.abc import Sequence

import polars as pl

from segmenter.live.folder.set_aside import Row, SetAside

log = logging.getLogger("segmenter")
_MOST_REMEMBERED = 10_000


class Faults:
    def __init__(self, set_aside: SetAside) -> None:
        self._set_aside = set_aside
        # Rows that do not count, by reason.
        self.skipped = Counter[str]()
        # Trades that count, though they came after a later one of their symbol.
        self.out_of_order = 0
        # What keeps trades from coming now, by the file or the feed that it concerns.
        self.troubles: dict[str, str] = {}
        self._told: set[str] = set()

    def skip(self, reason: str, rows: Sequence[Row], first: str, count: int | None = None) -> None:
        """Set rows aside, count them, and name the `first` in the log.

        `count` is for a message of a socket, which is one row and may hold several trades.
        """
        self._set_aside.add({"reason": reason, **row} for row in rows)
        count = len(rows) if count is None else count
        before, self.skipped[reason] = self.skipped[reason], self.skipped[reason] + count
        if _is_worth_a_line(before, before + count):
            log.warning("Skipped %s (%d so far)", first, before + count)

    def skip_bad_rows(self, bad_rows: pl.DataFrame) -> None:
        """Set aside rows that could not be parsed. They have the columns of the table
        `bad_rows`.
        """
        if rows := bad_rows.select("file", "line", "row", cause="reason").to_dicts():
            self.skip("bad row", rows, "{file}, line {line}: {cause}.".format(**rows[0]))

    def take_out_of_order(self, count: int, first: str) -> None:
        before, self.out_of_order = self.out_of_order, self.out_of_order + count
        if _is_worth_a_line(before, before + count):
            log.warning("%s It counts where it came. (%d so far)", first, before + count)

    def warn_once(self, text: str) -> None:
        if len(self._told) > _MOST_REMEMBERED:
            self._told.clear()
        if text not in self._told:
            self._told.add(text)
            log.warning("%s", text)

    def set_troubles(self, troubles: dict[str, str]) -> None:
        """Replace the list of what keeps trades from coming, and log each trouble when
        it begins.
        """
        for subject, text in troubles.items():
            if self.troubles.get(subject) != text:
                log.warning("%s", text)
        self.troubles = troubles


def _is_worth_a_line(before: int, after: int) -> bool:
    """Whether to log a skipped row. The first few are logged, and then ever fewer."""
    return before < 10 or before.bit_length() < after.bit_length()
