"""Identifying trades that have no id, so that they are recognised in any copy of their file.

Three columns do this. `copy` is the number of equal rows before the trade in its file, since a tape
may well hold equal trades. `origin` identifies the file by a hash of its oldest trade, which
survives renaming, compression and growth. `opens` flags the trades at the file's first timestamp,
which may equal the last trades of the previous file and yet be different trades.
"""

import hashlib

import polars as pl

from segmenter.live.feeds.batch import TRADES
from segmenter.tape.findings import TIMELESS

CONTENT = pl.struct("symbol", "time", "buyer", "seller", "size", pl.col("price").fill_nan(None))
# Counts are kept for only this many of the latest distinct trades. That is enough, since equal
# trades lie close together in a file.
_MOST_COUNTS = 50_000


def first_trade_key(merged: pl.DataFrame, clock: str, is_newest_first: bool) -> str:
    first = merged if clock in TIMELESS else merged.filter(pl.col("time") == pl.min("time"))
    oldest = first.sort("line", descending=is_newest_first).head(1)
    row = oldest.select(
        "symbol", "buyer", "seller", "size", pl.col("time") * (clock not in TIMELESS)
    )
    return hashlib.sha256(repr(row.row(0)).encode()).hexdigest()[:12]


class Copies:
    """Fills in `copy`, `origin` and `opens` for one file's trades, which may arrive a few at a
    time.
    """

    def __init__(self, origin: str, first_time: int, clock: str) -> None:
        self._origin, self._first_time = origin, first_time
        # On a tape without times, equal trades may be any distance apart, so trades are simply
        # numbered within their symbol.
        self._equal = (pl.col("symbol") if clock in TIMELESS else CONTENT).hash()
        self._counts = TRADES.to_frame().select(equal=self._equal, count="copy")

    def named(self, trades: pl.DataFrame) -> pl.DataFrame:
        if not trades["trade_id"].has_nulls():
            return trades
        counted = (
            trades.with_columns(equal=self._equal)
            .join(self._counts, "equal", "left", maintain_order="left")
            .with_columns(copy=pl.col("count").fill_null(0) + pl.int_range(pl.len()).over("equal"))
        )
        counts = pl.concat([self._counts, counted.select("equal", count=pl.col("copy") + 1)])
        self._counts = counts.unique("equal", keep="last", maintain_order=True).tail(_MOST_COUNTS)
        opens = (pl.col("time") == self._first_time) & pl.col("trade_id").is_null()
        return counted.with_columns(origin=pl.lit(self._origin), opens=opens).select(TRADES.names())
