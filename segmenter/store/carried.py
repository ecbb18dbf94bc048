"""Storing and reading what a later run needs to resume a group: its checkpoint and its prices.

A checkpoint is a file of the table `checkpoints`, with one serialised table in each row.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from segmenter.base.columns import empty
from segmenter.core.arrays import Floats, Ints, bounds_of
from segmenter.store.folders import Folder
from segmenter.store.manifest import TableFile
from segmenter.store.table_files import PartReader, read_file


def as_checkpoint(carried: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    contents = []
    for name, rows in carried.items():
        # The detector's states are compressed already.
        content = rows.write_ipc_stream(
            None, compression="uncompressed" if name == "states" else "zstd"
        )
        contents.append(content.getvalue())
    return pl.DataFrame({"name": list(carried), "content": contents}, empty("checkpoints").schema)


def read_carried(folder: Folder, file: TableFile) -> dict[str, pl.DataFrame]:
    rows = read_file(folder, file).iter_rows()
    return {name: pl.read_ipc_stream(content) for name, content in rows}


def read_prices(reader: PartReader, parts: Sequence[TableFile], places: Ints) -> Floats:
    """Read the prices at the row indices `places` of a group's table `prices`.

    Only the files that contain any of those rows are read.
    """
    starts = bounds_of(np.array([part.rows for part in parts], np.int64))
    holders, prices = starts.searchsorted(places, "right") - 1, np.empty(len(places))
    for holder in np.unique(holders):
        is_held = holders == holder
        stored = reader.read(parts[holder])["price"]
        prices[is_held] = stored.gather(places[is_held] - starts[holder]).to_numpy()
    return prices
