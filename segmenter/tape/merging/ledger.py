"""The ledger in which merging records the rows that it drops and its warnings for the user."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import polars as pl

from segmenter.base.columns import empty
from segmenter.tape.merging.lineup import Entry

# Maps each column of the symbols table that counts dropped rows to that reason's wording in the
# manifest.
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
        # The days on which a cancellation matched no trade of the same day, so that earlier days
        # had to be searched.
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
        """Record a warning that applies to `rows` rows, of which `row` is the first.

        Each text is kept once per symbol and day, with its first place and its total number of
        rows.
        """
        key = row["symbol"], row["day"], text
        place, count = self._remarks.get(key, (self.place(row), 0))
        self._remarks[key] = place, count + rows

    def by_day(self) -> dict[str, pl.DataFrame]:
        """The ledger as the tables `dropped`, `remarks` and `bad_rows`.

        Each has a column `date`, so that the tables of later days can be appended.
        """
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
    """Sum the daily warnings into the table `remarks`, which has one row per symbol and text."""
    remarks = by_day.group_by("symbol", "text").agg(pl.first("place"), pl.sum("rows"))
    return remarks.sort("symbol", "text")


def id_columns(rows: pl.DataFrame) -> list[str]:
    return [name for name in ("id", "id_text") if name in rows.columns]


def has_id(rows: pl.DataFrame) -> pl.Expr:
    return pl.any_horizontal(pl.col(id_columns(rows)).is_not_null())


def identity(rows: pl.DataFrame) -> list[str]:
    """The columns that identify a trade: its symbol, its id, and the period in which ids are
    unique.

    That period is the day. If some table's ids are hashes, it is the column `scope`, which holds
    the timestamp for that table's rows and the day for the others.
    """
    return ["symbol", "scope" if "scope" in rows.columns else "day", *id_columns(rows)]


def id_of(row: Row) -> object:
    return row.get("id_text") or row["id"]
