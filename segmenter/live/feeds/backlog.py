"""Buffering trades from several files, so as to yield them in time order."""

import io
from collections.abc import Iterator
from typing import IO, NamedTuple

import polars as pl

from segmenter.live.feeds.batch import Batch, in_time_order

# At most this many trades wait in memory. The rest wait on disk.
_MOST_IN_MEMORY = 500_000


class _Piece(NamedTuple):
    first_time: int
    last_time: int
    # The trades themselves, or the byte range of the temporary file to which they were written.
    trades: pl.DataFrame | range


class Backlog:
    """A buffer of trades to be yielded in time order, which overflows to the file `spool`.

    Of the trades on disk, only those of files that overlap in time are loaded at once.
    """

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool, self._pieces = spool, list[_Piece]()
        self.trades, self.clock, self.age = 0, "", float("inf")
        spool.truncate(spool.seek(0))

    def add(self, batch: Batch, age: float) -> None:
        trades, times = batch.trades, batch.trades["time"]
        if trades.is_empty():
            return
        self.trades += trades.height
        self.clock, self.age = self.clock or batch.clock, min(self.age, age)
        kept = trades if self.trades <= _MOST_IN_MEMORY else self._spooled(trades)
        self._pieces.append(_Piece(times[0], times[-1], kept))

    def _spooled(self, trades: pl.DataFrame) -> range:
        start = self._spool.seek(0, io.SEEK_END)
        length = self._spool.write(trades.write_ipc(None, compression="lz4").getbuffer())
        return range(start, start + length)

    def _load(self, piece: _Piece) -> pl.DataFrame:
        if isinstance(piece.trades, pl.DataFrame):
            return piece.trades
        self._spool.seek(piece.trades.start)
        return pl.read_ipc(self._spool.read(len(piece.trades)))

    def stretches(self) -> Iterator[pl.DataFrame]:
        group, end = list[_Piece](), 0
        for piece in sorted(self._pieces, key=lambda piece: piece[:2]):
            if group and piece.first_time > end:
                yield in_time_order(pl.concat(map(self._load, group)))
                group = []
            end = max(end, piece.last_time) if group else piece.last_time
            group.append(piece)
        if group:
            yield in_time_order(pl.concat(map(self._load, group)))
