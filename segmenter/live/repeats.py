"""Recognising trades seen before, as when a feed resends them or a file returns in another form."""

from collections import deque

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.live.feeds.copies import CONTENT

# The number of recent trades remembered to detect repeats, and about how many blocks their keys are
# kept in. The oldest block is forgotten as a whole.
_REMEMBERED, _BLOCKS = 2_500_000, 100
Keys = NDArray[np.uint64]
_KEY = (
    pl.when(pl.col("trade_id").is_null())
    .then(pl.struct(CONTENT.hash(), "copy").hash())
    .otherwise(pl.struct("symbol", "trade_id", "time").hash())
)


class Repeats:
    def __init__(self) -> None:
        # The remembered trades, oldest block first. Each block has its trades' sorted hash keys and
        # the time of its latest trade.
        self.blocks: deque[tuple[Keys, int]] = deque()
        # The time, in nanoseconds, up to which trades may have been forgotten, or -1 if none has
        # been.
        self.forgotten_until = -1

    def without_repeats(self, trades: pl.DataFrame) -> pl.DataFrame:
        """Return the trades that have not been seen before, and remember them.

        Without ids, the trades at a file's first timestamp may equal the last trades of the
        previous file and still be new. So they count as repeats only of the same file's trades,
        unless the file's next trade is a repeat too, which shows that the two files overlap.
        """
        if trades.is_empty():
            return trades
        keyed = _with_keys(trades).filter(pl.col("file_key").is_first_distinct())
        earliest, opens = keyed["time"].to_numpy().min(), pl.col("opens")
        is_known = self._knows(keyed["key"], earliest) | ~keyed["key"].is_first_distinct()
        if keyed["opens"].any():
            known = pl.col("is_known")
            overlaps = known.filter(~opens).first().over("origin").fill_null(False)
            is_known = keyed.with_columns(is_known=is_known).select(
                pl.when(opens & ~overlaps)
                .then(self._knows(keyed["file_key"], earliest))
                .otherwise(known)
            )[:, 0]
        new = keyed.filter(~is_known)
        self._remember(new)
        return new.select(trades.columns)

    def remember(self, trades: pl.DataFrame) -> None:
        self._remember(_with_keys(trades))

    def _knows(self, keys: pl.Series, earliest: int) -> pl.Series:
        wanted, is_known = keys.to_numpy(), np.zeros(len(keys), bool)
        for block, latest in self.blocks:
            if latest >= earliest:
                is_known |= block[block.searchsorted(wanted).clip(max=len(block) - 1)] == wanted
        return pl.Series(is_known)

    def _remember(self, keyed: pl.DataFrame) -> None:
        if keyed.is_empty():
            return
        parts = [keyed["key"].to_numpy(), keyed.filter("opens")["file_key"].to_numpy()]
        latest = int(keyed["time"].to_numpy().max())
        if self.blocks and len(self.blocks[-1][0]) < _REMEMBERED // _BLOCKS:
            last, latest_before = self.blocks.pop()
            parts, latest = [last, *parts], max(latest, latest_before)
        self.blocks.append((np.sort(np.concatenate(parts)), latest))
        while sum(len(block) for block, _ in self.blocks) > _REMEMBERED and len(self.blocks) > 1:
            self.forgotten_until = self.blocks.popleft()[1]


def _with_keys(trades: pl.DataFrame) -> pl.DataFrame:
    keyed = trades.with_columns(pl.col("opens").fill_null(False), key=_KEY)
    return keyed.with_columns(file_key=pl.struct("key", "origin").hash())
