"""Merging parsed rows from many files into one tape: sorted, with no duplicates and no cancelled
trades.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.tape.findings import CANCELLATION, COUNTER, ROW_SCHEMA
from segmenter.tape.merging.cancellations import without_cancelled
from segmenter.tape.merging.ledger import Ledger, id_columns
from segmenter.tape.merging.lineup import Entry, Rules
from segmenter.tape.merging.ordering import id_keys, in_tick_order
from segmenter.tape.merging.pairing import pair_neighbours, pair_sides
from segmenter.tape.merging.repeats import plainly_distinct, without_equal_rows, without_repeats


class Merged(NamedTuple):
    """The merged trades, sorted by symbol and then in tick order, and the ledger of the merge.

    In `trades`, the column `part` is the index of the row's table in the ledger's `entries`.
    """

    trades: pl.DataFrame
    ledger: Ledger


def merge_rows(
    frames: list[pl.DataFrame], entries: Sequence[Entry], rules: Rules, ledger: Ledger | None = None
) -> Merged:
    """Merge parsed rows into one tape.

    Rows of tables that are not among `entries` are left out. The list `frames` is emptied, to free
    its memory.
    """
    rows = pl.concat([ROW_SCHEMA.to_frame(), *frames], how="diagonal")
    frames.clear()
    rows = _ranked(rows, entries)
    if (restarts := _flags(rows, [entry.restarts for entry in entries])) is not None:
        rows = rows.with_columns(day=pl.when(restarts).then("part").otherwise("day").cast(pl.Int32))
    if (hashed := _flags(rows, [entry.hashed_ids for entry in entries])) is not None:
        rows = rows.with_columns(scope=pl.when(hashed).then("time").otherwise("day"))
    ledger = ledger or Ledger(entries)
    rows = _each_trade_once(_in_order(rows, entries, rules), ledger, rules)
    rows = without_equal_rows(rows, ledger, rules)
    if rules.window is not None:
        rows = ledger.drop(rows, ~rules.window.holds(), "outside_window")
    if rules.clock == COUNTER:
        # A counter gives an order but no time. Its successive values are placed two seconds apart,
        # so that the detector never takes trades with different counts for one burst.
        steps = pl.struct("symbol", "day", "time").rle_id().cast(pl.Int64)
        rows = rows.with_columns(time=steps * 2 * 10**9)
    return Merged(rows, ledger)


def _ranked(rows: pl.DataFrame, entries: Sequence[Entry]) -> pl.DataFrame:
    """Replace each table's number in the column `part` with its index in `entries`, and drop the
    rows of other tables.

    A table's rows come in runs, so the index is looked up once per run.
    """
    rank_of = {entry.number: rank for rank, entry in enumerate(entries)}
    numbers = rows["part"].to_numpy()
    starts = np.flatnonzero(np.append(rows.height > 0, numbers[1:] != numbers[:-1]))
    ranks = np.array([rank_of.get(number, -1) for number in numbers[starts].tolist()], np.int64)
    rows = rows.with_columns(part=ranks.repeat(np.diff(starts, append=rows.height)))
    return rows.filter(pl.col("part") >= 0) if (ranks < 0).any() else rows


def _flags(rows: pl.DataFrame, by_entry: list[bool]) -> pl.Series | None:
    """Expand one flag per table into one flag per row. Returns None if no table's flag is set."""
    return pl.Series(by_entry).gather(rows["part"]) if any(by_entry) else None


def _in_order(rows: pl.DataFrame, entries: Sequence[Entry], rules: Rules) -> pl.DataFrame:
    """Sort the rows by symbol, time, id, file and place in the file."""

    def keys(rows: pl.DataFrame) -> Iterator[pl.Series]:
        yield from (rows[name] for name in ["day"] * (rules.clock == COUNTER) + ["time"])
        if (unordered := _flags(rows, [not entry.ids_give_order for entry in entries])) is not None:
            rows = rows.with_columns(rows[name].set(unordered, None) for name in id_columns(rows))
        yield from id_keys(rows)
        yield rows["part"]
        place = rows["line"]
        if "item" in rows.columns:
            place = place * 2**26 + rows["item"].fill_null(0)
        backwards = _flags(rows, [entry.newest_first for entry in entries])
        yield place if backwards is None else (-place).zip_with(backwards, place)

    return in_tick_order(rows, keys)


def _each_trade_once(rows: pl.DataFrame, ledger: Ledger, rules: Rules) -> pl.DataFrame:
    if (rows["kind"] >= CANCELLATION).any():
        rows = without_cancelled(rows, ledger)
    if not rows["kind"].max():
        return rows if plainly_distinct(rows) else without_repeats(rows, ledger)
    if (paired := pair_neighbours(rows, ledger)) is not None:
        return paired
    rows = pair_sides(without_repeats(rows, ledger, "kind"), ledger, rules.skip_bad_rows)
    return without_repeats(_in_order(rows, ledger.entries, rules), ledger)
