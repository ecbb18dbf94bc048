"""What merging notes as it goes: the rows it drops, and what the user should be told."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from segmenter.base.tables import empty
from segmenter.tape.merging.lineup import Entry

# The columns of the symbols table that count dropped rows, and the manifest's reasons.
DROP_REASONS = {
    "duplicates": "duplicate",
    "cancelled": "cancelled",
    "second_sides": "second side of a trade",
    "lone_sides": "bad row",
    "outside_window": "outside the window",
}
Row = dict[str, Any]


class Ledger:
    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries = entries
        self.dropped: dict[str, dict[str, int]] = {name: {} for name in DROP_REASONS}
        self.bad_rows = empty("bad_rows")
        self._remarks: dict[tuple[str, str], tuple[str, int]] = {}

    def drop(self, rows: pl.DataFrame, unwanted: pl.Expr | pl.Series, reason: str) -> pl.DataFrame:
        mask = rows.select(unwanted).to_series()
        if not mask.any():
            return rows
        counts = self.dropped[reason]
        for symbol, count in rows["symbol"].filter(mask).value_counts().iter_rows():
            counts[symbol] = counts.get(symbol, 0) + count
        return rows.filter(~mask)

    def place(self, row: Row) -> str:
        entry = self.entries[row["part"]]
        return f"{entry.name}, {entry.unit} {row['line']}"

    def remark(self, row: Row, text: str, rows: int = 1) -> None:
        """Each text is kept once for a symbol, with its first place and how often it applies."""
        place, count = self._remarks.get((row["symbol"], text), (self.place(row), 0))
        self._remarks[row["symbol"], text] = place, count + rows

    def remarks(self) -> pl.DataFrame:
        rows = [(*key, *value) for key, value in sorted(self._remarks.items())]
        return pl.DataFrame(rows, empty("remarks").schema, orient="row")


def id_columns(rows: pl.DataFrame) -> list[str]:
    return [name for name in ("id", "id_text") if name in rows.columns]


def has_id(rows: pl.DataFrame) -> pl.Expr:
    return pl.any_horizontal(pl.col(id_columns(rows)).is_not_null())


def identity(rows: pl.DataFrame) -> list[str]:
    """What makes two rows one trade. `scope` is the day, or the instant where ids are hashes."""
    return ["symbol", "scope" if "scope" in rows.columns else "day", *id_columns(rows)]


def id_of(row: Row) -> object:
    return row.get("id_text") or row["id"]
