"""Encoding columns of names as integers, without Polars hashing each row to find distinct names."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

_LONG, _SLOTS = 20_000, 1 << 18


def _numbers(column: pl.Series) -> NDArray[np.intp]:
    """A Categorical's physical integer codes, with -1 for null."""
    physical = column.to_physical()
    if physical.has_nulls():
        physical = physical.cast(pl.Int64).fill_null(-1)
    return physical.to_numpy().astype(np.intp, copy=False)


def _distinct(column: pl.Series, numbers: NDArray[np.intp]) -> pl.Series:
    # The array has a spare last entry, which the number -1 of a null writes to.
    row_of = np.full(numbers.max(initial=0) + 2, -1, np.int32)
    row_of[numbers] = np.arange(len(numbers), dtype=np.int32)
    return column.gather(row_of[:-1][row_of[:-1] >= 0])


def categorised(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Cast a text column to a Categorical, and also return its distinct names.

    If a long column has few names, only those are cast, after a check that they reproduce every
    row.
    """
    if len(text) >= _LONG:
        slots = text.hash().to_numpy().view(np.intp) & (_SLOTS - 1)
        row_of = np.zeros(_SLOTS, np.uint32)
        row_of[slots] = np.arange(1, len(text) + 1, dtype=np.uint32)
        used = np.flatnonzero(row_of != 0)
        names = text.gather(row_of[used] - 1)
        row_of[used] = np.arange(len(used))
        places = pl.Series(row_of.take(slots))
        if names.gather(places).equals(text):
            return names.cast(pl.Categorical).gather(places), names.drop_nulls()
    codes = text.cast(pl.Categorical)
    return codes, _distinct(codes, _numbers(codes)).cast(pl.String)


def dense_codes(*columns: pl.Series) -> tuple[pl.Series, list[NDArray[np.int32]]]:
    """The distinct names in text order, and each column as indices into them; -1 for null."""
    numbers = [_numbers(column) for column in columns]
    names = pl.concat(map(_distinct, columns, numbers))
    names = names.unique() if len(columns) > 1 else names
    names = names.gather(names.cast(pl.String).arg_sort())
    codes = _numbers(names)
    index = np.full(codes.max(initial=0) + 2, -1, np.int32)
    index[codes] = np.arange(len(codes))
    return names.cast(pl.String), [index.take(column) for column in numbers]


def natural_ranks(ids: pl.Series) -> pl.Series:
    # Padding each run of digits puts T9 before T10.
    padded = ids.str.replace_all(r"\d+", "0" * 30 + "${0}")
    natural = padded.str.replace_all(r"0*(\d{30,})", "${1}") + " " + ids
    return natural.rank("dense").fill_null(0)
