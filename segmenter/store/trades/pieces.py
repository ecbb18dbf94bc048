"""The trade store: parsed rows, grouped by symbol, so that no input is parsed twice.

Each reading task writes one file, called a piece, which is a sequence of packed chunks. An index
gives each chunk's byte range and range of symbols, so a task fetches only what it needs, from a
disk or an object store alike.
"""

from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

import polars as pl

from segmenter.store.folders import Folder
from segmenter.store.table_files import UNREADABLE, damaged_part, reaches, stored_bytes
from segmenter.store.trades.packing import MAGIC, by_symbol, pack, runs_of, unpack

_CHUNK_ROWS = 16_384
_BUFFER_ROWS = 500_000

# The schemas of the index. `chunks` locates each chunk. `holdings` counts the rows of each input
# table (`part`) by symbol and day.
INDEX = {
    "chunks": pl.Schema(
        {
            "piece": pl.String(),
            "start": pl.Int64(),
            "end": pl.Int64(),
            "first": pl.String(),
            "last": pl.String(),
            "earliest": pl.Int64(),
            "first_day": pl.Int32(),
            "last_day": pl.Int32(),
        }
    ),
    "holdings": pl.Schema(
        {
            "part": pl.Int64(),
            "symbol": pl.String(),
            "rows": pl.Int64(),
            "day": pl.Int32(),
            "earliest": pl.Int64(),
            "latest": pl.Int64(),
        }
    ),
}


class Chunk(NamedTuple):
    piece: str
    start: int
    end: int
    first: str
    last: str
    # The chunk's earliest time. Format version 1 does not store it.
    earliest: int = 0
    # The chunk's first and last day. Format versions before 5 do not store them.
    first_day: int = -(2**31)
    last_day: int = 2**31 - 1

    def has_days(self, since: int, until: int) -> bool:
        """Whether the chunk may have rows from the day `since` on and before `until`."""
        return self.first_day < until and self.last_day >= since

    def may_hold(self, symbols: Sequence[str]) -> bool:
        return reaches((self.first, self.last), symbols)


class PieceWriter:
    def __init__(self, name: str, file: IO[bytes]) -> None:
        self._name, self._file = name, file
        self._waiting: list[pl.DataFrame] = []
        self._waiting_rows = 0
        self._chunks: list[Chunk] = []
        self._holdings = [INDEX["holdings"].to_frame()]

    def add(self, rows: pl.DataFrame) -> None:
        self._waiting.append(rows)
        self._waiting_rows += rows.height
        if self._waiting_rows >= _BUFFER_ROWS:
            self._flush()

    def finish(self) -> dict[str, pl.DataFrame]:
        """Write the buffered rows, and return the index rows for this file."""
        self._flush()
        holdings = (
            pl.concat(self._holdings)
            .group_by("part", "symbol", "day")
            .agg(pl.sum("rows"), pl.min("earliest"), pl.max("latest"))
            .select(INDEX["holdings"].names())
        )
        return {
            "chunks": pl.DataFrame(self._chunks, INDEX["chunks"], orient="row"),
            "holdings": holdings,
        }

    def _flush(self) -> None:
        if not self._waiting:
            return
        columns = by_symbol(pl.concat(self._waiting, how="diagonal"))
        self._waiting, self._waiting_rows = [], 0
        self._holdings.append(pl.DataFrame(runs_of(columns), INDEX["holdings"]))
        for span, content in pack(columns, _CHUNK_ROWS):
            start = self._file.tell()
            self._file.write(content)
            self._chunks.append(Chunk(self._name, start, self._file.tell(), **span))


def chunks_of(index: pl.DataFrame, groups: Sequence[Sequence[str]]) -> list[list[Chunk]]:
    """For each group of symbols, the chunks whose range of symbols includes any of them."""
    members = sorted((symbol, number) for number, group in enumerate(groups) for symbol in group)
    symbols = pl.Series([symbol for symbol, _ in members], dtype=pl.String)
    group_of = [number for _, number in members]
    found: list[list[Chunk]] = [[] for _ in groups]
    near = index.with_columns(
        low=symbols.search_sorted(index["first"], "left"),
        high=symbols.search_sorted(index["last"], "right"),
    )
    for *row, low, high in near.filter(pl.col("low") < pl.col("high")).iter_rows():
        chunk = Chunk(*row)
        for number in set(group_of[low:high]):
            found[number].append(chunk)
    return found


def most_rows(chunks: Sequence[Chunk]) -> int:
    return len(chunks) * _CHUNK_ROWS


def load_rows(
    folder: Folder, chunks: Sequence[Chunk], symbols: Sequence[str]
) -> list[pl.DataFrame]:
    frames, wanted = [], set(symbols)
    # Read a limited number of chunks at a time to bound memory, as most of a chunk may be other
    # symbols' rows.
    for start in range(0, len(chunks), 128):
        some_chunks = chunks[start : start + 128]
        contents = list(_contents(folder, some_chunks))
        try:
            frames.append(_rows(contents, wanted))
        except (*UNREADABLE, ValueError):
            for chunk, content in zip(some_chunks, contents, strict=True):
                try:
                    _rows([content], wanted)
                except (*UNREADABLE, ValueError):
                    raise damaged_part(folder, chunk.piece) from None
            raise
    return frames


def _rows(contents: Sequence[memoryview], symbols: set[str]) -> pl.DataFrame:
    if contents[0][: len(MAGIC)] == MAGIC:
        return unpack(contents, symbols)
    # Format version 1 stored its chunks as Arrow streams.
    rows = pl.concat([pl.read_ipc_stream(bytes(content)) for content in contents], how="diagonal")
    return rows.filter(pl.col("symbol").cast(pl.String).is_in(symbols))


def _contents(folder: Folder, chunks: Sequence[Chunk]) -> Iterator[memoryview]:
    """The bytes of each chunk. Chunks that adjoin are fetched in one read."""
    runs: list[list[Chunk]] = []
    for chunk in chunks:
        if not runs or (runs[-1][-1].piece, runs[-1][-1].end) != (chunk.piece, chunk.start):
            runs.append([])
        runs[-1].append(chunk)
    for run in runs:
        start = run[0].start
        content = memoryview(stored_bytes(folder, run[0].piece, start, run[-1].end))
        yield from (content[chunk.start - start : chunk.end - start] for chunk in run)
