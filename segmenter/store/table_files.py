"""Writing and reading a result's Parquet tables."""

import io
import itertools
from bisect import bisect_left
from collections.abc import Sequence
from functools import partial

import polars as pl
from isal.isal_zlib import crc32

from segmenter.base.columns import among, conform, stack
from segmenter.base.errors import SegmenterError
from segmenter.store.folders import Folder, LocalFolder
from segmenter.store.manifest import TableFile

UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def write_table(
    folder: Folder, generation: str, table: str, frame: pl.DataFrame, part: str = "00000"
) -> TableFile:
    path = f"tables/{generation}/{table}/part-{part}.parquet"
    content, rows = io.BytesIO(), frame.lazy()
    if table == "order_fills":  # The largest table, so it is cast only as it is streamed.
        rows = conform(rows, table)
    if table == "checkpoints":  # Its cells are long, and compressed already.
        rows.sink_parquet(content, compression="uncompressed", statistics=False)
    else:
        rows.sink_parquet(content, compression_level=1)
    with folder.writing(path) as file:
        file.write(content.getbuffer())
    return TableFile(path, checksum=crc32(content.getbuffer()), rows=frame.height)


def stored_bytes(folder: Folder, path: str, start: int = 0, end: int | None = None) -> bytes:
    try:
        return folder.read(path, start, end)
    except FileNotFoundError:
        raise _gone(folder, path) from None


def _gone(folder: Folder, path: str) -> SegmenterError:
    return SegmenterError(
        f"{folder.location}: {path} is gone. If a later run has replaced this result, open it "
        "again; if files were deleted, run again to rebuild them."
    )


class DamagedError(SegmenterError):
    """A file of the result is not as it was written."""

    path = ""


def damaged_part(folder: Folder, path: str) -> DamagedError:
    error = DamagedError(
        f"{folder.location}: {path} is damaged. Delete it and run again to rebuild the result."
    )
    error.path = path
    return error


def read_file(folder: Folder, file: TableFile) -> pl.DataFrame:
    content = stored_bytes(folder, file.path)
    # Verify our own checksum, since a flipped bit in a Parquet file often reads as another number
    # without any error.
    if file.checksum not in (None, crc32(content)):
        raise damaged_part(folder, file.path)
    try:
        return pl.read_parquet(content)
    except UNREADABLE:
        raise damaged_part(folder, file.path) from None


def read_table(folder: Folder, files: Sequence[TableFile]) -> pl.DataFrame:
    return pl.concat([read_file(folder, file) for file in files])


def scan_table(folder: Folder, files: Sequence[TableFile]) -> pl.LazyFrame:
    if not isinstance(folder, LocalFolder):
        schema = read_file(folder, files[0]).schema
        return pl.concat([pl.defer(partial(read_file, folder, f), schema=schema) for f in files])
    for file in files:
        try:
            with (folder.path / file.path).open("rb") as content:
                content.seek(max(content.seek(0, io.SEEK_END) - 4, 0))
                if content.read() != b"PAR1":
                    raise damaged_part(folder, file.path)
        except FileNotFoundError:
            raise _gone(folder, file.path) from None
    paths = [folder.path / file.path for file in files]
    return pl.scan_parquet(paths, glob=False, hive_partitioning=False)


def has_fewer_rows(files: Sequence[TableFile], limit: int) -> bool:
    """Whether the files are known to have fewer rows in all. Older formats do not count them."""
    return sum(limit if file.rows is None else file.rows for file in files) < limit


def reaches(span: tuple[str, str] | None, symbols: Sequence[str]) -> bool:
    """Whether any of the sorted `symbols` is in the inclusive range `span`. None spans all."""
    if span is None:
        return bool(symbols)
    at = bisect_left(symbols, span[0])
    return at < len(symbols) and symbols[at] <= span[1]


def are_in_order(files: Sequence[TableFile]) -> bool:
    """Whether the files' ranges of symbols are disjoint and ascending, so need no sorting."""
    spans = [file.symbols for file in files if file.symbols]
    return all(earlier[1] < later[0] for earlier, later in itertools.pairwise(spans))


class PartReader:
    """Reads table files, and keeps the last one in memory in case it is wanted again."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._last: dict[str, pl.DataFrame] = {}

    def read(self, file: TableFile) -> pl.DataFrame:
        if file.path not in self._last:
            self._last = {file.path: read_file(self._folder, file)}
        return self._last[file.path]

    def rows_of_symbols(
        self, table: str, files: Sequence[TableFile], symbols: Sequence[str]
    ) -> pl.DataFrame:
        """A table's rows for the sorted symbols, from the files that can hold them."""
        frames = (self.read(file) for file in files if reaches(file.symbols, symbols))
        return stack(table, [frame.filter(among("symbol", symbols)) for frame in frames])
