"""A symbol's checkpoint: how it is packed, and the digest of the trades that it stands for."""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32
from lz4 import block as lz4

from segmenter.analysis.market import Market
from segmenter.core.arrays import Ints
from segmenter.core.orders.detector import version
from segmenter.core.orders.records import Records, trade_records

# The detector takes this many trades at a time, so that their slices stay in the processor's cache.
_AT_ONCE = 50_000
# Records are transposed this many at a time, for the same reason.
_BLOCK_RECORDS = 250
# Of a packed array: its length in bytes, and that of one record.
_HEADER = struct.Struct("<qq")


class Checkpoint(NamedTuple):
    """A row of the table `checkpoints`."""

    ticks: int
    digest: str
    state: bytes
    settled: bytes


def _transposed(content: np.ndarray, width: int, is_to_planes: bool) -> np.ndarray:
    """Block by block, from records of `width` bytes to a plane for each of their bytes, or back."""
    block = _BLOCK_RECORDS * width
    whole = len(content) - len(content) % block
    # Copying into an array, unlike making bytes, lets other threads run meanwhile.
    moved = np.empty(len(content), np.uint8)
    for part, records in (
        (slice(whole), _BLOCK_RECORDS),
        (slice(whole, None), (len(content) - whole) // width),
    ):
        if records:
            rows, columns = (records, width) if is_to_planes else (width, records)
            blocks = content[part].reshape(-1, rows, columns)
            moved[part].reshape(-1, columns, rows)[:] = blocks.transpose(0, 2, 1)
    return moved


def packed(arrays: Sequence[np.ndarray]) -> bytes:
    """Each array with the like bytes of its records side by side, which compress far better."""
    parts = []
    for array in arrays:
        content = lz4.compress(_transposed(array.view(np.uint8), array.itemsize, True))
        parts += [_HEADER.pack(len(content), array.itemsize), content]
    return b"".join(parts)


def unpacked(content: bytes) -> list[bytes]:
    parts, end = [], 0
    while end < len(content):
        length, width = _HEADER.unpack_from(content, end)
        start, end = end + _HEADER.size, end + _HEADER.size + length
        planes = np.frombuffer(lz4.decompress(content[start:end]), np.uint8)
        parts.append(_transposed(planes, width, False).tobytes())
    return parts


class Tape:
    """One symbol's trades, and a running digest of them."""

    def __init__(self, market: Market, rows: slice, members: Ints) -> None:
        self._market, self._first, self._members = market, rows.start, members
        self.ticks = rows.stop - rows.start
        days = market.day[rows]
        self.before_last_day = int(days.searchsorted(days[-1]))
        self._digested = self._sum = 0

    def between(self, start: int, end: int) -> Records:
        market, rows = self._market, slice(self._first + start, self._first + end)
        return trade_records(
            buyer=self._members[market.buyer[rows]],
            seller=self._members[market.seller[rows]],
            volume=market.size[rows],
            price=market.price[rows],
            time=market.time[rows],
            day=market.day[rows],
            aggressor=market.aggressor[rows],
            guessed=market.guessed_aggressor()[rows],
        )

    def pieces(self, start: int, end: int) -> Iterator[tuple[int, Records]]:
        """Each with its first tick. Trades that the digest lacks are added to it on the way."""
        for tick in range(start, end, _AT_ONCE):
            trades = self.between(tick, min(tick + _AT_ONCE, end))
            if tick == self._digested and tick < self.before_last_day:
                self._sum = crc32(trades.view(np.uint8).data, self._sum)
                self._digested += len(trades)
            yield tick, trades

    def digest(self, ticks: int) -> str:
        """Of the first so many trades."""
        if ticks < self._digested:
            self._digested = self._sum = 0
        for tick in range(self._digested, ticks, _AT_ONCE):
            trades = self.between(tick, min(tick + _AT_ONCE, ticks))
            self._sum = crc32(trades.view(np.uint8).data, self._sum)
        self._digested = ticks
        return f"{version()}{self._sum:08x}"
