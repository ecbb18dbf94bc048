"""Putting rows in tick order, without a full sort where the files are in order already."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.base.categories import dense_codes, natural_ranks


def stable_order(keys: NDArray[np.integer]) -> NDArray[np.intp]:
    # NumPy has a radix sort for 16 bits, several times faster than its merge sort.
    small = len(keys) and keys.max() < 2**16
    return np.argsort(keys.astype(np.uint16) if small else keys, kind="stable")


def _rise_at(pairs: NDArray[np.intp], keys: Iterator[pl.Series]) -> bool:
    """Whether, for every index i in `pairs`, row i sorts no later than row i + 1.

    `keys` is consumed lazily: a sort key is computed only if some pair ties on all earlier keys.
    """
    while len(pairs) and (key := next(keys, None)) is not None:
        earlier, later = (key.to_numpy().take(rows) for rows in (pairs, pairs + 1))
        if (earlier > later).any():
            return False
        pairs = pairs[earlier == later]
    return True


def in_tick_order(
    rows: pl.DataFrame, keys: Callable[[pl.DataFrame], Iterator[pl.Series]]
) -> pl.DataFrame:
    """Sort the rows by symbol, and then by the columns that `keys` yields.

    The column `part` must hold the rank of each row's file. Rows are first grouped by symbol and
    file, which often leaves them sorted already.
    """
    symbol, part = dense_codes(rows["symbol"])[1][0], rows["part"].to_numpy()
    groups = symbol * (part.max(initial=0) + 1) + part
    if (groups[1:] < groups[:-1]).any():
        order = stable_order(groups)
        rows, symbol = rows.rechunk()[order.astype(np.uint32)], symbol.take(order)
    # Within a symbol the first key (the time) mostly increases, so only the few neighbours where it
    # does not need comparing on all keys.
    first = next(keys(rows)).to_numpy()
    pairs = np.flatnonzero((symbol[1:] == symbol[:-1]) & (first[1:] <= first[:-1]))
    if _rise_at(pairs, keys(rows)):
        return rows
    frame = pl.DataFrame({str(i): key for i, key in enumerate([symbol, *keys(rows)])})
    return rows[frame.select(pl.arg_sort_by(frame.columns)).to_series()]


def id_keys(rows: pl.DataFrame) -> Iterator[pl.Series]:
    yield rows["id"].fill_null(2**63 - 1)
    if "id_text" in rows.columns:
        yield natural_ranks(rows["id_text"])
