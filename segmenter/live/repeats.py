"""Knowing a trade again when a feed sends it twice."""

from collections import deque

import numpy as np
import polars as pl
from numpy.typing import NDArray

# So many trades are remembered, in so many blocks.
_REMEMBERED, _BLOCKS = 2_500_000, 100


class Repeats:
    def __init__(self) -> None:
        self.count = 0
        # Each block's sorted keys, and the time of its latest trade.
        self._blocks: deque[tuple[NDArray[np.uint64], int]] = deque(maxlen=_BLOCKS)

    def without_repeats(self, trades: pl.DataFrame) -> pl.DataFrame:
        """A trade with no id is always new."""
        key = pl.struct("symbol", "trade_id", "time").hash()
        keys, times = trades.select(key).to_series(), trades["time"].to_numpy()
        is_new, own = keys.is_first_distinct().to_numpy().copy(), keys.to_numpy()
        for block, latest in self._blocks:
            if latest >= times.min():
                is_new &= block[block.searchsorted(own).clip(max=len(block) - 1)] != own
        has_id = trades["trade_id"].is_not_null().to_numpy()
        self._remember(own[is_new & has_id], int(times.max()))
        self.count += int((has_id & ~is_new).sum())
        return trades.filter(is_new | ~has_id)

    def _remember(self, keys: NDArray[np.uint64], latest: int) -> None:
        if self._blocks and len(self._blocks[-1][0]) < _REMEMBERED // _BLOCKS:
            last, latest_before = self._blocks.pop()
            keys, latest = np.concatenate([last, keys]), max(latest, latest_before)
        if len(keys):
            self._blocks.append((np.sort(keys), latest))
