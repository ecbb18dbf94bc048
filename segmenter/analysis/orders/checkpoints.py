"""Taking one symbol through the detector, from its checkpoint if that still fits its trades."""

import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from lz4 import block as lz4

from segmenter.analysis.market import Market
from segmenter.core.arrays import Ints
from segmenter.core.orders.detector import (
    NO_OPEN_ORDERS,
    UNKNOWN_TIME,
    Found,
    State,
    advance,
    found_from,
    joined,
    new_state,
    state_from,
    version,
)
from segmenter.core.orders.parameters import Parameters
from segmenter.core.orders.records import Records, trade_records

# The detector takes so many trades at a time, whose slices stay in the processor's cache.
_AT_ONCE = 25_000
# Fewer trades are searched again faster than a state is loaded.
_FEWEST_TRADES = 4000
# Of a packed array: its length in bytes, and that of one record.
_HEADER = struct.Struct("<qq")


class Checkpoint(NamedTuple):
    """A row of the table `checkpoints`."""

    ticks: int
    digest: str
    state: bytes
    settled: bytes


def packed(arrays: Sequence[np.ndarray]) -> bytes:
    """Each array with the like bytes of its records side by side, which compress far better."""
    parts = []
    for array in arrays:
        planes = array.view(np.uint8).reshape(len(array), array.itemsize).T
        content = lz4.compress(planes.tobytes())
        parts += [_HEADER.pack(len(content), array.itemsize), content]
    return b"".join(parts)


def unpacked(content: bytes) -> list[bytes]:
    parts, end = [], 0
    while end < len(content):
        length, width = _HEADER.unpack_from(content, end)
        start, end = end + _HEADER.size, end + _HEADER.size + length
        planes = np.frombuffer(lz4.decompress(content[start:end]), np.uint8)
        parts.append(planes.reshape(width, len(planes) // width).T.tobytes())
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

    def pieces(self, start: int, end: int) -> Iterator[Records]:
        for tick in range(start, end, _AT_ONCE):
            yield self.between(tick, min(tick + _AT_ONCE, end))

    def digest(self, ticks: int) -> str:
        """Of the first so many trades."""
        if ticks < self._digested:
            self._digested = self._sum = 0
        for trades in self.pieces(self._digested, ticks):
            self._sum = zlib.crc32(trades.view(np.uint8).data, self._sum)
        self._digested = ticks
        return f"{version()}{self._sum:08x}"


def _settle(
    tape: Tape, state: State, start: int, end: int, parameters: Parameters
) -> tuple[State, Found]:
    parts = []
    for trades in tape.pieces(start, end):
        state, found = advance(state, trades, NO_OPEN_ORDERS, UNKNOWN_TIME, parameters)
        parts.append(joined([found]))
    return state, joined(parts)


def search_symbol(
    tape: Tape, earlier: Checkpoint | None, parameters: Parameters
) -> tuple[State, Found, Checkpoint | None]:
    """The last state, all of the symbol's orders, and the checkpoint to keep.

    That lies before the symbol's last day, which is the likeliest to grow or to be corrected.
    """
    state, settled, done, kept = new_state(), joined([]), 0, None
    if earlier and earlier.ticks < tape.ticks and earlier.digest == tape.digest(earlier.ticks):
        state, settled = state_from(unpacked(earlier.state)), found_from(unpacked(earlier.settled))
        done, kept = earlier.ticks, earlier
    if tape.before_last_day >= max(done + 1, _FEWEST_TRADES):
        state, more = _settle(tape, state, done, tape.before_last_day, parameters)
        done, settled = tape.before_last_day, joined([settled, more]) if done else more
        kept = Checkpoint(done, tape.digest(done), packed(state), packed(settled))
    last_piece = max(done, tape.ticks - _AT_ONCE)
    state, more = _settle(tape, state, done, last_piece, parameters)
    state, found = advance(state, tape.between(last_piece, tape.ticks), 0, UNKNOWN_TIME, parameters)
    return state, joined([settled, more, found]), kept
