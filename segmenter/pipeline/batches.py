"""The segmenting stage's tasks: load a batch's trades, study its members, write its tables."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from segmenter.analysis.chance import count_scores
from segmenter.analysis.changes import find_changes
from segmenter.analysis.market import Market, build_market
from segmenter.analysis.summary import summarise
from segmenter.base.tables import among, conform, empty, stack
from segmenter.config.settings import Settings
from segmenter.pipeline.ingest import Intake
from segmenter.pipeline.plan import Batch, Plan
from segmenter.pipeline.runner import Runner, Step
from segmenter.store.claim import Claim
from segmenter.store.folders import Folder
from segmenter.store.manifest import TableFile, TableFiles
from segmenter.store.pieces import Chunk, chunks_of, load_rows
from segmenter.store.table_files import read_symbols, write_table
from segmenter.tape.findings import TIMELESS
from segmenter.tape.merging.lineup import Entry, Rules
from segmenter.tape.merging.merge import merge_rows

Tables = dict[str, pl.DataFrame]


@dataclass
class Context:
    """What all batches of a run share."""

    folder: Folder
    generation: str
    settings: Settings
    entries: list[Entry]
    rules: Rules
    # The tables that unchanged symbols are copied from, and those that changes are counted from.
    earlier: TableFiles
    baseline: TableFiles


@dataclass
class Loaded:
    market: Market
    studied: pl.DataFrame
    symbols: pl.DataFrame
    bad_rows: pl.DataFrame
    remarks: pl.DataFrame


@dataclass
class Written:
    """The large tables stay in the store. Only the small ones come back, for fresh symbols."""

    files: dict[str, TableFile]
    tables: Tables
    changes: Counter[str]
    scores: pl.DataFrame


def make_context(held: Claim, settings: Settings, intake: Intake) -> Context:
    earlier, lineup = held.earlier.manifest.tables if held.earlier else {}, intake.lineup
    return Context(
        held.folder, held.generation, settings, lineup.entries, lineup.rules, earlier, held.baseline
    )


def segment_batches(context: Context, plan: Plan, intake: Intake, runner: Runner) -> list[Written]:
    chunks = chunks_of(intake.index["chunks"], [batch.fresh for batch in plan.batches])
    steps = [_step(context, *own) for own in zip(plan.batches, chunks, strict=True)]
    return runner.run("Segmenting", steps)


def _step(context: Context, batch: Batch, chunks: list[Chunk]) -> Step:
    work = {"symbol": len(batch.fresh), "trade": batch.trades}
    if batch.splits == 1:
        return Step(segment_batch, (context, batch, chunks), work)
    loaded = Step(load_batch, (context, batch, chunks))
    shares = [Step(study_share, (context, loaded, i, batch.splits)) for i in range(batch.splits)]
    shares += [Step(search, (loaded,)) for search in _searches(context)]
    return Step(write_batch, (context, batch, loaded, *shares), work)


def segment_batch(context: Context, batch: Batch, chunks: list[Chunk]) -> Written:
    loaded = load_batch(context, batch, chunks)
    searched = [search(loaded) for search in _searches(context)]
    return write_batch(context, batch, loaded, study_share(context, loaded, 0, 1), *searched)


def _searches(context: Context) -> list[Callable[[Loaded], Tables]]:
    return [search_tape, search_decoy] if context.settings.orders else []


def search_tape(loaded: Loaded) -> Tables:
    from segmenter.analysis.orders import find_candidates

    return {"candidates": find_candidates(loaded.market)}


def search_decoy(loaded: Loaded) -> Tables:
    from segmenter.analysis.orders import decoy_scores

    return {"decoys": decoy_scores(loaded.market)}


def load_batch(context: Context, batch: Batch, chunks: list[Chunk]) -> Loaded:
    # Imported here so that the client, which only builds the graph, need not load numba.
    from segmenter.analysis.inventory import rank_members

    settings = context.settings
    frames = load_rows(context.folder, chunks, batch.fresh)
    trades, ledger = merge_rows(frames, context.entries, context.rules)
    unnamed = [rank for rank, entry in enumerate(context.entries) if not entry.has_aggressor]
    market = build_market(
        trades, context.rules.clock not in TIMELESS, unnamed if settings.infer_aggressor else None
    )
    members = rank_members(market)
    traded = pl.DataFrame({"symbol": market.symbols}).with_columns(
        trades=np.diff(market.bounds),
        members=np.bincount(members["symbol_code"].to_numpy(), minlength=len(market.symbols)),
        first_time=market.times(market.bounds[:-1]),
        last_time=market.times(market.bounds[1:] - 1),
    )
    dropped = {name: [rows.get(s, 0) for s in batch.fresh] for name, rows in ledger.dropped.items()}
    symbols = (
        pl.DataFrame({"symbol": pl.Series(batch.fresh, dtype=pl.String), **dropped})
        .join(traded, "symbol", "left", maintain_order="left")
        .with_columns(pl.col("trades", "members").fill_null(0), fingerprint=pl.lit(""))
    )
    studied = members.filter(pl.col("rank") <= settings.top_members)
    return Loaded(market, studied, conform(symbols, "symbols"), ledger.bad_rows, ledger.remarks())


def study_share(context: Context, loaded: Loaded, share: int, shares: int) -> Tables:
    """One of several runs of members that hold about equally many trades."""
    from segmenter.analysis.members import study_members

    trades = pl.col("trades")
    middle = (trades.cum_sum() - trades // 2 - 1) * shares // trades.sum()
    return study_members(loaded.market, loaded.studied.filter(middle == share), context.settings)


def write_batch(context: Context, batch: Batch, loaded: Loaded, *shares: Tables) -> Written:
    folder = context.folder
    names = dict.fromkeys(name for share in shares for name in share)
    found = {name: pl.concat([own[name] for own in shares if name in own]) for name in names}
    large = {name: conform(found[name], name) for name in found.keys() - {"comparisons"}}
    for name in large if batch.unchanged else []:
        kept = read_symbols(folder, name, context.earlier[name], batch.unchanged)
        large[name] = stack(name, [large[name], kept]).sort("symbol", maintain_order=True)
    changes = find_changes(
        read_symbols(folder, "patches", context.baseline.get("patches", []), batch.to_compare),
        large["patches"].filter(among("symbol", batch.to_compare)),
    )
    files = write_batch_tables(context, batch, large | {"changes": changes})
    small = {
        "comparisons": found["comparisons"],
        "summary": summarise(loaded.market, found["patches"], context.settings.methods),
        "members": conform(loaded.studied, "members"),
        "symbols": loaded.symbols,
        "bad_rows": loaded.bad_rows,
        "remarks": loaded.remarks,
    }
    scores = count_scores(*(large.get(name, empty(name)) for name in ("candidates", "decoys")))
    return Written(files, small, Counter(dict(changes["change"].value_counts().rows())), scores)


def write_batch_tables(context: Context, batch: Batch, tables: Tables) -> dict[str, TableFile]:
    folder, span = context.folder, (batch.symbols[0], batch.symbols[-1])
    return {
        name: TableFile(
            write_table(folder, context.generation, name, rows, batch.number).path, span
        )
        for name, rows in sorted(tables.items())
    }
