"""Parsed rows from many files as one tape: in order, each trade once, cancelled ones gone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from segmenter.base.errors import InputError
from segmenter.base.tables import empty
from segmenter.tape.findings import BUY_SIDE, CANCELLATION, ROW_SCHEMA, SKIP_ADVICE, TRADE
from segmenter.tape.merging.lineup import Entry
from segmenter.tape.merging.ordering import tick_order

# The columns of the symbols table that count dropped rows, and the manifest's reasons.
DROP_REASONS = {
    "duplicates": "duplicate",
    "cancelled": "cancelled",
    "second_sides": "second side of a trade",
    "lone_sides": "bad row",
}
_MINUTE = 60 * 10**9
# What the rows of one trade say together, where one of them may not say it.
_KNOWN = {
    "price": pl.col("price").drop_nulls().first(),
    "aggressor": pl.col("aggressor").sum().sign().cast(pl.Int8),
}


@dataclass
class Merged:
    """Trades by symbol in tick order; `part` is now an index into the entries."""

    trades: pl.DataFrame
    dropped: dict[str, dict[str, int]]
    bad_rows: pl.DataFrame


def merge_rows(frames: list[pl.DataFrame], entries: Sequence[Entry], skip_bad_rows: bool) -> Merged:
    """Rows of tables that are not among the entries are left out. Empties `frames`."""
    rows = pl.concat([ROW_SCHEMA.to_frame(), *frames], how="diagonal")
    frames.clear()
    numbers = pl.Series([entry.number for entry in entries], dtype=pl.Int64)
    ranks = rows["part"].replace_strict(
        numbers, range(len(numbers)), default=None, return_dtype=pl.Int64
    )
    rows = rows.with_columns(part=ranks).drop_nulls("part")
    merger = _Merger(entries, [name for name in ("symbol", "day", "id", "id_text") if name in rows])
    rows = merger.in_order(rows)
    bad_rows = empty("bad_rows")
    if rows["kind"].max() == CANCELLATION:
        rows = merger.without_cancelled(rows)
    sided = bool(rows["kind"].max())
    if sided or not _plainly_distinct(rows):
        rows = merger.without_repeats(rows, "kind")
    if sided:
        rows, bad_rows = merger.paired(rows, skip_bad_rows)
        rows = merger.without_repeats(merger.in_order(rows))
    return Merged(rows, merger.dropped, bad_rows)


def _plainly_distinct(rows: pl.DataFrame) -> bool:
    """Whether ids rise within each symbol's day, which rules out repeats without hashing."""
    if "id_text" in rows.columns:
        return False
    if rows["id"].null_count():
        return rows["id"].null_count() == rows.height
    new_symbol = pl.col("symbol").to_physical().cast(pl.Int64).diff() != 0
    day, rising = pl.col("day").diff(), pl.col("id") > pl.col("id").shift()
    new_day = (day > 0) & (pl.col("time").diff() > 0)
    return bool(rows.select((new_symbol | new_day | ((day == 0) & rising)).all()).item())


class _Merger:
    def __init__(self, entries: Sequence[Entry], identity: list[str]) -> None:
        self._entries, self._identity = entries, identity
        self._has_id = pl.any_horizontal(pl.col(identity[2:]).is_not_null())
        self.dropped: dict[str, dict[str, int]] = {name: {} for name in DROP_REASONS}

    def _drop(self, rows: pl.DataFrame, unwanted: pl.Expr, reason: str) -> pl.DataFrame:
        mask = rows.select(unwanted).to_series()
        counts = self.dropped[reason]
        for symbol, count in rows["symbol"].filter(mask).value_counts().iter_rows():
            counts[symbol] = counts.get(symbol, 0) + count
        return rows.filter(~mask)

    def _place(self, row: dict[str, Any]) -> str:
        entry = self._entries[row["part"]]
        return f"{entry.name}, {entry.unit} {row['line']}"

    def in_order(self, rows: pl.DataFrame) -> pl.DataFrame:
        place = rows["line"].to_numpy()
        if any(entry.newest_first for entry in self._entries):
            signs = np.array([-1 if entry.newest_first else 1 for entry in self._entries])
            place = place * signs.take(rows["part"].to_numpy())
        return rows[tick_order(rows, place)]

    def without_cancelled(self, rows: pl.DataFrame) -> pl.DataFrame:
        cancels = pl.col("kind") == CANCELLATION
        named = self._has_id & cancels.any().over(self._identity)
        return self._drop(rows, cancels | named, "cancelled")

    def without_repeats(self, rows: pl.DataFrame, *also: str) -> pl.DataFrame:
        # One instant falls on two dates when files write it in different zones.
        by_instant = ["time" if name == "day" else name for name in self._identity]
        for identity in (self._identity, by_instant):
            key = pl.struct(*identity, *also)
            repeats = rows.filter(self._has_id & key.is_duplicated())
            if repeats.is_empty():
                continue
            self._require_agreement(
                repeats, [*identity, *also], ["size", "buyer", "seller", "price"]
            )
            known = {
                name: pl.when(self._has_id).then(value.over(key)).otherwise(name)
                for name, value in _KNOWN.items()
            }
            # A copy that has lost its fractions of a second is the earlier, so the later is kept.
            earlier = self._has_id & ~key.is_last_distinct()
            rows = self._drop(rows.with_columns(**known), earlier, "duplicates")
        return rows

    def _require_agreement(self, rows: pl.DataFrame, key: list[str], columns: list[str]) -> None:
        earlier = {
            name: pl.col(name).shift().over(key) for name in (*columns, "time", "part", "line")
        }
        rows = rows.with_columns(**{f"other_{name}": value for name, value in earlier.items()})
        rows = rows.drop_nulls("other_line")
        for name in (*columns, "time"):
            own, other = pl.col(name), pl.col(f"other_{name}")
            differs = {"price": own != other, "time": (own - other).abs() >= _MINUTE}
            for row in rows.filter(differs.get(name, own.ne_missing(other))).head(1).to_dicts():
                first = {"part": row["other_part"], "line": row["other_line"]}
                values = "" if name == "time" else f" ({row[f'other_{name}']} and {row[name]})"
                raise InputError(
                    f"{self._place(first)} and {self._place(row)}: the trade id {_id_of(row)} of "
                    f"{row['symbol']} stands twice with another {name}{values}. Remove the wrong "
                    "row or file. If the column does not identify trades, give --column trade_id=."
                )

    def paired(self, rows: pl.DataFrame, skip_bad_rows: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Join the two rows of each trade that has one row per side."""
        whole = rows.filter(kind=TRADE)
        sides = rows.filter(pl.col("kind") != TRADE)
        alone = pl.len().over(self._identity) == 1
        lone = sides.filter(alone).to_dicts()
        reasons = [f"the trade {_id_of(row)} has no row for its other side" for row in lone]
        if lone and not skip_bad_rows:
            raise InputError(f"{self._place(lone[0])}: {reasons[0]}. {SKIP_ADVICE}")
        bad_rows = [
            {
                "file": self._entries[row["part"]].name,
                "line": row["line"],
                "column": None,
                "reason": reason,
                "row": ", ".join(
                    f"{name} {row[name]}" for name in ("buyer", "seller", "size", "price")
                ),
                "symbol": row["symbol"],
            }
            for row, reason in zip(lone, reasons, strict=True)
        ]
        sides = self._drop(sides, alone, "lone_sides")
        self._require_agreement(sides, self._identity, ["size", "price"])
        sides = sides.with_columns(
            pl.col("time").min().over(self._identity),
            pl.col("^seller(_order)?$").drop_nulls().first().over(self._identity),
            *(value.over(self._identity) for value in _KNOWN.values()),
        )
        joined = self._drop(sides, pl.col("kind") != BUY_SIDE, "second_sides")
        trades = pl.concat([whole, joined.with_columns(kind=pl.lit(TRADE, pl.Int8))])
        return trades, pl.DataFrame(bad_rows, empty("bad_rows").schema)


def _id_of(row: dict[str, object]) -> object:
    return row.get("id_text") or row["id"]
