"""What merging notes as it goes: the rows it drops, and what the user should be told."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import polars as pl

from segmenter.base.columns import empty
from segmenter.tape.merging.lineup import Entry

# The columns of the symbols table that count dropped rows, and the manifest's reasons.
DROP_REASONS = {
    "duplicates": "duplicate",
    "cancelled": "cancelled",
    "second_sides": "second side of a trade",
    "lone_sides": "bad row",
    "outside_window": "outside the window",
}
_DAY = {"symbol": pl.String(), "date": pl.Int32()}
_DROPPED = _DAY | {"reason": pl.String(), "rows": pl.Int64()}
_REMARKS = _DAY | {"text": pl.String(), "place": pl.String(), "rows": pl.Int64()}
Row = dict[str, Any]


class Ledger:
    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries = entries
        # How many rows were dropped for each reason, by symbol and day.
        self.dropped = {name: Counter[tuple[str, int]]() for name in DROP_REASONS}
        self.bad_rows = empty("bad_rows")
        self.days_of_bad_rows: list[int] = []
        # The days of the cancellations that have had to look for their trade on earlier days.
        self.looked_back_on: set[int] = set()
        self._remarks: dict[tuple[str, int, str], tuple[str, int]] = {}

    def drop(self, rows: pl.DataFrame, unwanted: pl.Expr | pl.Series, reason: str) -> pl.DataFrame:
        mask = rows.select(unwanted).to_series()
        if not mask.any():
            return rows
        counts = rows.select("symbol", "day").filter(mask).group_by("symbol", "day").len()
        for symbol, day, count in counts.iter_rows():
            self.dropped[reason][symbol, day] += count
        return rows.filter(~mask)

    def place(self, row: Row) -> str:
        entry = self.entries[row["part"]]
        return f"{entry.name}, {entry.unit} {row['line']}"

    def remark(self, row: Row, text: str, rows: int = 1) -> None:
        """Note a warning on some rows. Each text is kept once a day for a symbol, with its first
        place and how often it applies.
        """
        key = row["symbol"], row["day"], text
        place, count = self._remarks.get(key, (self.place(row), 0))
        self._remarks[key] = place, count + rows

    def by_day(self) -> dict[str, pl.DataFrame]:
        """All that is noted, as tables with a `date`. Those of later days can be appended."""
        dropped = [
            (*key, reason, rows)
            for reason, counts in self.dropped.items()
            for key, rows in counts.items()
        ]
        remarks = [(*key, *value) for key, value in sorted(self._remarks.items())]
        dates = pl.Series(self.days_of_bad_rows, dtype=pl.Int32)
        return {
            "dropped": pl.DataFrame(dropped, _DROPPED, orient="row"),
            "remarks": pl.DataFrame(remarks, _REMARKS, orient="row"),
            "bad_rows": self.bad_rows.with_columns(date=dates),
        }


def all_remarks(by_day: pl.DataFrame) -> pl.DataFrame:
    """The table `remarks`, which has each text once for a symbol."""
    remarks = by_day.group_by("symbol", "text").agg(pl.first("place"), pl.sum("rows"))
    return remarks.sort("symbol", "text")


def id_columns(rows: pl.DataFrame) -> list[str]:
    return [name for name in ("id", "id_text") if name in rows.columns]


def has_id(rows: pl.DataFrame) -> pl.Expr:
    return pl.any_horizontal(pl.col(id_columns(rows)).is_not_null())


def identity(rows: pl.DataFrame) -> list[str]:
    """The columns that make two rows one trade. `scope` is the day, or the instant where ids are
    hashes.
    """
    return ["symbol", "scope" if "scope" in rows.columns else "day", *id_columns(rows)]


def id_of(row: Row) -> object:
    return row.get("id_text") or row["id"]
