"""Putting rows in tick order, without a full sort where the files are in order already."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.core.arrays import Codes


def dense_codes(*columns: pl.Series) -> tuple[pl.Series, list[Codes]]:
    """The distinct names in text order, and each column as indices into them; -1 for null."""
    distinct = pl.concat([column.unique() for column in columns]).unique().drop_nulls()
    order = distinct.cast(pl.String).arg_sort()
    physical = distinct.gather(order).to_physical().to_numpy()
    null = int(physical.max()) + 1 if len(physical) else 0
    index = np.full(null + 1, -1, np.int32)
    index[physical] = np.arange(len(physical))
    codes = [index.take(column.to_physical().fill_null(null).to_numpy()) for column in columns]
    return distinct.gather(order).cast(pl.String), codes


def stable_order(keys: NDArray[np.integer]) -> NDArray[np.intp]:
    # NumPy has a radix sort for 16 bits, several times faster than its merge sort.
    small = len(keys) and keys.max() < 2**16
    return np.argsort(keys.astype(np.uint16) if small else keys, kind="stable")


def group_by_symbol(rows: pl.DataFrame) -> pl.DataFrame:
    return rows[stable_order(dense_codes(rows["symbol"])[1][0])]


def _is_sorted(keys: Sequence[NDArray[Any]], order: NDArray[np.intp]) -> bool:
    """Whether `order` sorts by the keys. Each later key is looked at only where all before tie."""
    before, after = order[:-1], order[1:]
    for key in keys:
        earlier, later = key.take(before), key.take(after)
        if (earlier > later).any():
            return False
        tied = earlier == later
        before, after = before[tied], after[tied]
    return True


def tick_order(
    rows: pl.DataFrame, place_in_file: NDArray[np.integer], by_day: bool
) -> NDArray[np.integer]:
    """The order by symbol, time, id, file and place in the file. `part` is the file's rank."""
    symbol = dense_codes(rows["symbol"])[1][0]
    part = rows["part"].to_numpy()
    keys = [
        symbol,
        *(rows[name].to_numpy() for name in ["day"] * by_day + ["time"]),
        rows["id"].fill_null(2**63 - 1).to_numpy(),
    ]
    if "id_text" in rows.columns:
        # Padding each run of digits puts T9 before T10.
        padded = rows["id_text"].str.replace_all(r"\d+", "0" * 30 + "${0}")
        natural = padded.str.replace_all(r"0*(\d{30,})", "${1}") + " " + rows["id_text"]
        keys.append(natural.rank("dense").fill_null(0).to_numpy())
    keys += [part, place_in_file]
    order = stable_order(symbol * (part.max(initial=0) + 1) + part)
    if _is_sorted(keys, order):
        return order
    frame = pl.DataFrame({str(i): key for i, key in enumerate(keys)})
    return frame.select(pl.arg_sort_by(frame.columns)).to_series().to_numpy()
