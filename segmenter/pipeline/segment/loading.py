"""A batch's first step: its trades out of the store, merged, as a market."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from segmenter.analysis.market import Market, build_market, join_stretches, with_estimates
from segmenter.base.tables import conform, stack
from segmenter.pipeline.plan.assignments import Assignment
from segmenter.store.table_files import DamagedError, read_symbols
from segmenter.store.trades.pieces import load_rows
from segmenter.tape.findings import TIMELESS
from segmenter.tape.merging.ledger import Ledger
from segmenter.tape.merging.merge import merge_rows
from segmenter.tape.merging.stretches import EntangledError, merge_stretches

# A symbol with more chunks than this is merged so many at a time.
_STRETCH_CHUNKS = 32


@dataclass
class Loaded:
    market: Market
    studied: pl.DataFrame
    symbols: pl.DataFrame
    bad_rows: pl.DataFrame
    remarks: pl.DataFrame
    # The detector's states from the run before, for all of the batch's symbols.
    checkpoints: pl.DataFrame
    notes: list[str]


def load_batch(assignment: Assignment) -> Loaded:
    # Imported here so that the client, which only builds the graph, need not load numba.
    from segmenter.analysis.inventory import rank_members

    fresh = assignment.batch.fresh
    market, ledger = _merged(assignment)
    if assignment.settings.orders:
        from segmenter.analysis.orders.candidates import numbers_of_members

        # The market remembers them, so that its shares need not each hash every name.
        numbers_of_members(market)
    members = rank_members(market)
    traded = pl.DataFrame({"symbol": market.symbols}).with_columns(
        trades=np.diff(market.bounds),
        members=np.bincount(members["symbol_code"].to_numpy(), minlength=len(market.symbols)),
        first_time=market.times(market.bounds[:-1]),
        last_time=market.times(market.bounds[1:] - 1),
    )
    dropped = {name: [rows.get(s, 0) for s in fresh] for name, rows in ledger.dropped.items()}
    symbols = (
        pl.DataFrame({"symbol": pl.Series(fresh, dtype=pl.String), **dropped})
        .join(traded, "symbol", "left", maintain_order="left")
        .with_columns(pl.col("trades", "members").fill_null(0), fingerprint=pl.lit(""))
    )
    studied = members.filter(pl.col("rank") <= assignment.settings.top_members)
    tables = studied, conform(symbols, "symbols"), ledger.bad_rows, ledger.remarks()
    return Loaded(market, *tables, *_checkpoints(assignment))


def _checkpoints(assignment: Assignment) -> tuple[pl.DataFrame, list[str]]:
    """The states that are whole, and a note on each file that is not. They only save time."""
    folder, states, notes = assignment.folder, [], []
    for file in assignment.earlier.get("checkpoints", []) if assignment.settings.orders else []:
        try:
            states.append(read_symbols(folder, "checkpoints", [file], assignment.batch.symbols))
        except DamagedError:
            notes.append(
                f"The detector's stored state in {file.path} was damaged. It is rebuilt from the "
                "stored trades, and nothing is lost."
            )
    return stack("checkpoints", states), notes


def _merged(assignment: Assignment) -> tuple[Market, Ledger]:
    is_unnamed = np.array([not entry.has_aggressor for entry in assignment.entries], bool)
    unnamed = []

    def as_market(trades: pl.DataFrame) -> Market:
        if assignment.settings.infer_aggressor:
            unnamed.append(is_unnamed.take(trades["part"].to_numpy()))
        return build_market(trades, assignment.rules.clock not in TIMELESS)

    market, ledger = None, Ledger(assignment.entries)
    if len(assignment.batch.fresh) == 1 and len(assignment.chunks) > _STRETCH_CHUNKS:
        with suppress(EntangledError):
            stretches = merge_stretches(_arrivals(assignment), ledger, assignment.rules)
            market = join_stretches(map(as_market, stretches), assignment.batch.trades)
    if market is None:
        unnamed.clear()
        frames = load_rows(assignment.folder, assignment.chunks, assignment.batch.fresh)
        trades, ledger = merge_rows(frames, assignment.entries, assignment.rules)
        market = as_market(trades)
    return with_estimates(market, np.concatenate(unnamed)) if unnamed else market, ledger


def _arrivals(assignment: Assignment) -> Iterator[tuple[list[pl.DataFrame], int | None]]:
    chunks = sorted(assignment.chunks, key=lambda chunk: chunk.earliest)

    def load(start: int) -> list[pl.DataFrame]:
        stretch = chunks[start : start + _STRETCH_CHUNKS]
        return load_rows(assignment.folder, stretch, assignment.batch.fresh)

    # The next stretch is unpacked while this one is merged.
    with ThreadPoolExecutor(1) as ahead:
        loading = ahead.submit(load, 0)
        for end in range(_STRETCH_CHUNKS, len(chunks), _STRETCH_CHUNKS):
            frames, loading = loading.result(), ahead.submit(load, end)
            yield frames, chunks[end].earliest
        yield loading.result(), None
