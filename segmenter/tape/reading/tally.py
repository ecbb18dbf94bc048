"""Updating each table's record with the counts, time range and row order of its parsed rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.base.categories import dense_codes
from segmenter.base.errors import InputError
from segmenter.core.arrays import Ints, count_within
from segmenter.tape.findings import CANCELLATION, LOCAL, ROW_SCHEMA, TIME_OF_DAY, UTC, Part
from segmenter.tape.merging.ordering import stable_order
from segmenter.tape.values.plausible import (
    LOOKED_AT,
    are_hashes,
    are_text_hashes,
    refuse_rounded_times,
)


def tally(parts: Sequence[Part], bounds: Ints, rows: pl.DataFrame, clock: str) -> pl.DataFrame:
    """Add the rows' statistics to the tables' records in `parts`, and return the rows for storing.

    Table i has the rows bounds[i]:bounds[i + 1], and at least one. Rows that plainly run newest
    first are returned reversed.
    """
    rows = rows.drop("member_side", "match", "echo", strict=False).cast(ROW_SCHEMA)
    time, day, kind = (rows[name].to_numpy() for name in ("time", "day", "kind"))
    # A cancellation may have no time, so cancellations are ignored for the clock and the time
    # range.
    is_trade = kind < CANCELLATION

    def count(flags: NDArray[Any] | pl.Series) -> list[int]:
        return list(count_within(np.asarray(flags), bounds).tolist())

    def extreme(choose: np.ufunc, values: NDArray[Any], other: Any) -> list[int]:
        values = values if is_trade.all() else np.where(is_trade, values, other(values))
        return list(choose.reduceat(values, bounds[:-1]).tolist())

    spans = zip(
        extreme(np.minimum, time, np.max),
        extreme(np.maximum, time, np.min),
        extreme(np.maximum, day, np.min),
        strict=True,
    )
    others = count(~is_trade)
    _look_at_first_rows(parts, bounds, rows, clock)
    lacks_order = any(not part.ids_give_order for part in parts)
    for at, (part, span) in enumerate(zip(parts, spans, strict=True)):
        if others[at] < bounds[at + 1] - bounds[at]:
            if part.clock not in (None, clock):
                raise _changed_clock(part, rows["line"][int(bounds[at])], clock)
            part.clock = clock
            part.cover(*span)
    texts = count(rows["id_text"].is_not_null() if "id_text" in rows.columns else np.empty(0))
    cancellations, numberless = count(kind == CANCELLATION), count(rows["id"].is_null())
    unknown = count(rows["aggressor"].fill_null(0) == 0)
    is_unordered = [lacking > text for lacking, text in zip(numberless, texts, strict=True)]
    steps = _steps(rows, bounds) if any(is_unordered) or lacks_order else []
    for at, part in enumerate(parts):
        part.cancellations += cancellations[at]
        part.aggressors += int(bounds[at + 1] - bounds[at]) - unknown[at]
        part.text_ids |= texts[at] > 0
        part.rows_without_id += numberless[at] - texts[at]
        if is_unordered[at] or not part.ids_give_order:
            part.steps_forward += steps[at][0]
            part.steps_back += steps[at][1]
    ordering = pl.col(["time"] if lacks_order else ["time", "id"])
    # The first rows are enough to tell the direction, since merging checks the order anyway.
    flows = rows.head(50_000).select(ordering.diff().sign().sum()).row(0)
    return rows.reverse() if sum(flows) < 0 else rows


def _look_at_first_rows(
    parts: Sequence[Part], bounds: Ints, rows: pl.DataFrame, clock: str
) -> None:
    if clock not in (LOCAL, UTC, TIME_OF_DAY) or parts[0].clock is not None:
        return
    head = rows.head(int(bounds[-2]) + LOOKED_AT)
    symbols, time = (head[name].to_physical().to_numpy() for name in ("symbol", "time"))
    ids, has_numbers = head["id"].fill_null(0).to_numpy(), head["id"].is_not_null().to_numpy()
    for part, start, end in zip(parts, bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        first_rows = slice(start, min(end, start + LOOKED_AT))
        if clock == UTC and "time" in part.columns:
            refuse_rounded_times(time[first_rows], part)
        if has_numbers[first_rows].all():
            part.unordered_ids = are_hashes(symbols[first_rows], time[first_rows], ids[first_rows])
        elif "id_text" in head.columns:
            part.unordered_ids = are_text_hashes(
                symbols[first_rows], time[first_rows], head["id_text"][first_rows]
            )


def _steps(rows: pl.DataFrame, bounds: Ints) -> list[list[int]]:
    """For each table, count how often the time steps forward and how often back between rows.

    Steps are counted within each symbol, or over all rows if there are none within a symbol. They
    show whether the table runs oldest or newest first, which decides the order of tied rows.
    """
    tables, time = len(bounds) - 1, rows["time"].to_numpy()
    table = np.arange(tables).repeat(np.diff(bounds))

    def moves(time: Ints, table: Ints, counts: NDArray[np.bool_] | bool) -> Ints:
        counts = counts & (table[1:] == table[:-1])
        ways = (time[1:] > time[:-1], time[1:] < time[:-1])
        return np.stack([np.bincount(table[1:][counts & way], minlength=tables) for way in ways], 1)

    symbol = dense_codes(rows["symbol"])[1][0]
    order = stable_order(symbol)
    symbol = symbol.take(order)
    within = moves(time.take(order), table.take(order), symbol[1:] == symbol[:-1])
    return list(np.where(within.any(1, keepdims=True), within, moves(time, table, True)).tolist())


def _changed_clock(part: Part, line: int, clock: str) -> InputError:
    return InputError(
        f"{part.name}, near {part.unit} {line}: the times change their form, from "
        f"{part.clock} to {clock}. Split the file there, or give --timezone or --time-unit."
    )
