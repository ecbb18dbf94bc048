"""The segmenting stage's tasks: load a batch's trades, study its members, write its tables."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import polars as pl

from segmenter.analysis.changes import find_changes
from segmenter.analysis.market import Market, build_market
from segmenter.analysis.summary import summarise
from segmenter.base.tables import conform, stack
from segmenter.config.settings import Settings
from segmenter.pipeline.plan import Batch
from segmenter.pipeline.runner import Step
from segmenter.store.folders import open_folder
from segmenter.store.manifest import TableFile
from segmenter.store.pieces import Chunk, load_rows
from segmenter.store.table_files import read_symbols, write_table
from segmenter.tape.lineup import Entry
from segmenter.tape.merge import merge_rows

Tables = dict[str, pl.DataFrame]


@dataclass
class Context:
    """What all batches of a run share."""

    out: str
    generation: str
    settings: Settings
    entries: list[Entry]
    timed: bool
    earlier: dict[str, list[TableFile]]


@dataclass
class Loaded:
    market: Market
    studied: pl.DataFrame
    symbols: pl.DataFrame
    bad_rows: pl.DataFrame


@dataclass
class Written:
    """The large tables stay in the store. Only the small ones come back, for fresh symbols."""

    files: dict[str, TableFile]
    tables: Tables
    changes: Counter[str]


def batch_step(context: Context, number: int, batch: Batch, chunks: list[Chunk]) -> Step:
    if batch.splits == 1:
        return Step(segment_batch, (context, number, batch, chunks))
    loaded = Step(load_batch, (context, batch, chunks))
    shares = [Step(study_share, (context, loaded, i, batch.splits)) for i in range(batch.splits)]
    return Step(write_batch, (context, number, batch, loaded, *shares))


def segment_batch(context: Context, number: int, batch: Batch, chunks: list[Chunk]) -> Written:
    loaded = load_batch(context, batch, chunks)
    return write_batch(context, number, batch, loaded, study_share(context, loaded, 0, 1))


def load_batch(context: Context, batch: Batch, chunks: list[Chunk]) -> Loaded:
    # Imported here so that the client, which only builds the graph, need not load numba.
    from segmenter.analysis.inventory import rank_members

    settings = context.settings
    frames = load_rows(open_folder(context.out), chunks, batch.fresh)
    merged = merge_rows(frames, context.entries, settings.skip_bad_rows)
    unnamed = [rank for rank, entry in enumerate(context.entries) if not entry.has_aggressor]
    market = build_market(merged.trades, context.timed, unnamed if settings.infer_aggressor else [])
    members = rank_members(market)
    traded = pl.DataFrame({"symbol": market.symbols}).with_columns(
        trades=np.diff(market.bounds),
        members=np.bincount(members["symbol_code"].to_numpy(), minlength=len(market.symbols)),
        first_time=market.times(market.bounds[:-1]),
        last_time=market.times(market.bounds[1:] - 1),
    )
    dropped = {name: [rows.get(s, 0) for s in batch.fresh] for name, rows in merged.dropped.items()}
    symbols = (
        pl.DataFrame({"symbol": pl.Series(batch.fresh, dtype=pl.String), **dropped})
        .join(traded, "symbol", "left", maintain_order="left")
        .with_columns(pl.col("trades", "members").fill_null(0), fingerprint=pl.lit(""))
    )
    studied = members.filter(pl.col("rank") <= settings.top_members)
    return Loaded(market, studied, conform(symbols, "symbols"), merged.bad_rows)


def study_share(context: Context, loaded: Loaded, share: int, shares: int) -> Tables:
    """One of several runs of members that hold about equally many trades."""
    from segmenter.analysis.members import study_members

    trades = pl.col("trades")
    middle = (trades.cum_sum() - trades // 2 - 1) * shares // trades.sum()
    return study_members(loaded.market, loaded.studied.filter(middle == share), context.settings)


def write_batch(
    context: Context, number: int, batch: Batch, loaded: Loaded, *shares: Tables
) -> Written:
    folder = open_folder(context.out)
    found = {name: pl.concat([share[name] for share in shares]) for name in shares[0]}
    patches = conform(found["patches"], "patches")
    earlier = read_symbols(folder, "patches", context.earlier.get("patches", []), batch.symbols)
    is_unchanged = pl.col("symbol").is_in(pl.Series(batch.unchanged, dtype=pl.String).implode())
    large = {
        "patches": patches,
        "impact": found["impact"],
        "changes": find_changes(earlier.filter(~is_unchanged), patches),
    }
    if batch.unchanged:
        impact = read_symbols(folder, "impact", context.earlier["impact"], batch.unchanged)
        for name, kept in {"patches": earlier.filter(is_unchanged), "impact": impact}.items():
            large[name] = stack(name, [large[name], kept]).sort("symbol", maintain_order=True)
    files = {}
    for name, frame in large.items():
        path = write_table(folder, context.generation, name, frame, number).path
        files[name] = TableFile(path, (batch.symbols[0], batch.symbols[-1]))
    small = {
        "comparisons": found["comparisons"],
        "summary": summarise(loaded.market, found["patches"], context.settings.methods),
        "members": conform(loaded.studied, "members"),
        "symbols": loaded.symbols,
        "bad_rows": loaded.bad_rows,
    }
    changes = Counter(dict(large["changes"]["change"].value_counts().iter_rows()))
    return Written(files, small, changes)
