"""Counting the problems with a watch's input, and logging them without flooding the log."""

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
        # The number of rows skipped, by reason.
        self.skipped = Counter[str]()
        # The number of trades that were accepted although they arrived after a later one of their
        # symbol.
        self.out_of_order = 0
        # A message for each problem that currently blocks trades, keyed by the file or feed
        # concerned.
        self.troubles: dict[str, str] = {}
        self._told: set[str] = set()

    def skip(self, reason: str, rows: Sequence[Row], first: str, count: int | None = None) -> None:
        """Save skipped rows to the set-aside file, count them, and log `first`, which describes the
        first of them.

        `count` overrides the number of rows, for a socket message that holds several trades.
        """
        self._set_aside.add({"reason": reason, **row} for row in rows)
        count = len(rows) if count is None else count
        before, self.skipped[reason] = self.skipped[reason], self.skipped[reason] + count
        if _is_worth_a_line(before, before + count):
            log.warning("Skipped %s (%d so far)", first, before + count)

    def skip_bad_rows(self, bad_rows: pl.DataFrame) -> None:
        """Skip and save rows that could not be parsed, given in the columns of the table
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
        """Replace the current problems that block trades, and log those that are new or changed."""
        for subject, text in troubles.items():
            if self.troubles.get(subject) != text:
                log.warning("%s", text)
        self.troubles = troubles


def _is_worth_a_line(before: int, after: int) -> bool:
    """Whether to log a fault whose count has risen from `before` to `after`.

    The first ten are logged, and after that one each time the count reaches a power of two.
    """
    return before < 10 or before.bit_length() < after.bit_length()
