"""Loading some symbols' trades from the trade store, and merging them into a `Market`."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.analysis.market import Market, build_market, join_stretches
from segmenter.pipeline.plan.assignments import TradeLocations
from segmenter.pipeline.plan.calendars import END
from segmenter.store.trades.pieces import Chunk, load_rows, most_rows
from segmenter.tape.findings import TIMELESS
from segmenter.tape.merging.ledger import Ledger
from segmenter.tape.merging.merge import merge_rows
from segmenter.tape.merging.stretches import EntangledError, merge_stretches

# To bound memory, a single symbol with more than twice this many chunks of stored trades is merged
# this many chunks at a time.
_STRETCH_CHUNKS = 32


class Loaded(NamedTuple):
    market: Market
    ledger: Ledger
    # For each trade, whether its file names no aggressor. None unless `marks_unnamed` was set.
    unnamed: NDArray[np.bool_] | None


class _Wanted(NamedTuple):
    origin: TradeLocations
    symbols: Sequence[str]
    since: int
    until: int

    def rows_in(self, chunks: Sequence[Chunk]) -> list[pl.DataFrame]:
        frames = load_rows(self.origin.folder, chunks, self.symbols)
        if all(self.since <= chunk.first_day <= chunk.last_day < self.until for chunk in chunks):
            return frames
        is_wanted = pl.col("day").is_between(self.since, self.until, "left")
        return [frame.filter(is_wanted) for frame in frames if frame.height]


def load_market(
    origin: TradeLocations,
    symbols: Sequence[str],
    since: int = -END,
    until: int = END,
    marks_unnamed: bool = False,
) -> Loaded:
    """Load and merge the symbols' trades for the days in [since, until)."""
    wanted, entries, rules = _Wanted(origin, symbols, since, until), origin.entries, origin.rules
    chunks = [one for one in origin.chunks if one.has_days(since, until) and one.may_hold(symbols)]
    is_unnamed, unnamed = np.array([not entry.has_aggressor for entry in entries], bool), []

    def as_market(trades: pl.DataFrame) -> Market:
        if marks_unnamed:
            unnamed.append(is_unnamed.take(trades["part"].to_numpy()))
        return build_market(trades, rules.clock not in TIMELESS)

    market, ledger = None, Ledger(entries)
    if len(symbols) == 1 and len(chunks) > 2 * _STRETCH_CHUNKS:
        with suppress(EntangledError):
            stretches = merge_stretches(_arrivals(wanted, chunks), ledger, rules)
            market = join_stretches(map(as_market, stretches), most_rows(chunks))
    if market is None:
        unnamed.clear()
        trades, ledger = merge_rows(wanted.rows_in(chunks), entries, rules)
        market = as_market(trades)
    return Loaded(market, ledger, np.concatenate(unnamed) if marks_unnamed else None)


def _arrivals(
    wanted: _Wanted, chunks: Sequence[Chunk]
) -> Iterator[tuple[list[pl.DataFrame], int | None]]:
    chunks = sorted(chunks, key=lambda chunk: chunk.earliest)

    def load(start: int) -> list[pl.DataFrame]:
        return wanted.rows_in(chunks[start : start + _STRETCH_CHUNKS])

    # Decode the next set of chunks in the background while the current set is merged.
    with ThreadPoolExecutor(1) as ahead:
        loading = ahead.submit(load, 0)
        for end in range(_STRETCH_CHUNKS, len(chunks), _STRETCH_CHUNKS):
            frames, loading = loading.result(), ahead.submit(load, end)
            yield frames, chunks[end].earliest
        yield loading.result(), None
