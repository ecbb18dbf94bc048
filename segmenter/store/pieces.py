"""The trade store: parsed rows, grouped by symbol, so that no input is parsed twice.

Each reading task writes one piece, a row of compressed Arrow chunks. An index gives each
chunk's bytes and range of symbols, so a batch fetches only what it needs, from a disk or
an object store alike.
"""

import io
from collections.abc import Sequence
from typing import IO, NamedTuple

import polars as pl

from segmenter.store.folders import Folder
from segmenter.store.table_files import UNREADABLE, damaged, reaches, stored_bytes
from segmenter.tape.merging.ordering import group_by_symbol

_CHUNK_ROWS = 16_384
_BUFFER_ROWS = 500_000

# `chunks` says where rows lie; `holdings` how many each input table has of each symbol.
INDEX = {
    "chunks": pl.Schema(
        {
            "piece": pl.String(),
            "start": pl.Int64(),
            "end": pl.Int64(),
            "first": pl.String(),
            "last": pl.String(),
        }
    ),
    "holdings": pl.Schema({"part": pl.Int64(), "symbol": pl.String(), "rows": pl.Int64()}),
}


class Chunk(NamedTuple):
    piece: str
    start: int
    end: int
    first: str
    last: str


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
        """Write what is left, and return this piece's rows of the index."""
        self._flush()
        holdings = pl.concat(self._holdings).group_by("part", "symbol").sum()
        return {
            "chunks": pl.DataFrame(self._chunks, INDEX["chunks"], orient="row"),
            "holdings": holdings,
        }

    def _flush(self) -> None:
        if not self._waiting:
            return
        rows = group_by_symbol(pl.concat(self._waiting, how="diagonal").rechunk())
        self._waiting, self._waiting_rows = [], 0
        held = rows.group_by("part", "symbol").len("rows")
        self._holdings.append(held.cast(INDEX["holdings"]))
        for chunk in rows.iter_slices(_CHUNK_ROWS):
            content = io.BytesIO()
            chunk.write_ipc_stream(content, compression="lz4")
            start = self._file.tell()
            self._file.write(content.getbuffer())
            symbols = chunk["symbol"]
            self._chunks.append(
                Chunk(self._name, start, self._file.tell(), symbols[0], symbols[-1])
            )


def chunks_of(index: pl.DataFrame, symbols: Sequence[str]) -> list[Chunk]:
    """The chunks that can hold any of the sorted symbols."""
    if not symbols:
        return []
    near = index.filter(pl.col("first") <= symbols[-1], pl.col("last") >= symbols[0])
    return [Chunk(*row) for row in near.iter_rows() if reaches(row[3:], symbols)]


def load_rows(
    folder: Folder, chunks: Sequence[Chunk], symbols: Sequence[str]
) -> list[pl.DataFrame]:
    wanted = pl.Series(symbols, dtype=pl.Categorical).implode()
    frames = []
    for piece, start, ends in _adjoining(chunks):
        content = memoryview(stored_bytes(folder, piece, start, ends[-1]))
        spans = zip([start, *ends], ends, strict=False)
        try:
            found = [pl.read_ipc_stream(bytes(content[a - start : b - start])) for a, b in spans]
        except UNREADABLE:
            raise damaged(folder, piece) from None
        rows = pl.concat(found, how="diagonal")
        frames.append(rows.filter(rows["symbol"].is_in(wanted)))
    return frames


def _adjoining(chunks: Sequence[Chunk]) -> list[tuple[str, int, list[int]]]:
    """Runs of chunks that one read fetches: the piece, the start, and where each chunk ends."""
    runs: list[tuple[str, int, list[int]]] = []
    for chunk in chunks:
        if runs and (runs[-1][0], runs[-1][2][-1]) == (chunk.piece, chunk.start):
            runs[-1][2].append(chunk.end)
        else:
            runs.append((chunk.piece, chunk.start, [chunk.end]))
    return runs
