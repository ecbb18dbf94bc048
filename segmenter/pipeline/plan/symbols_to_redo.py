"""Which symbols a run must redo: those whose files, options or detector have changed."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from segmenter.config.settings import Analysis, Settings, section
from segmenter.config.validation import require_symbols
from segmenter.core.compiling.sources import package_digest
from segmenter.pipeline.plan.batches import Batch, plan_batches
from segmenter.pipeline.read.intake import Intake
from segmenter.store.folders import Folder
from segmenter.store.holding.claim import Claim
from segmenter.store.manifest import FORMAT_VERSION, TableFiles
from segmenter.store.table_files import read_table
from segmenter.tape.account import count_rows
from segmenter.tape.merging.lineup import Lineup


@dataclass
class Plan:
    fingerprints: dict[str, str]
    unchanged: list[str]
    rows_not_asked_for: int
    # Empty where the last result's tables all hold.
    batches: list[Batch]


def make_plan(intake: Intake, held: Claim, settings: Settings, threads: Callable[[], int]) -> Plan:
    options = repr(
        (FORMAT_VERSION, intake.digest, section(settings, Analysis), intake.lineup.rules)
    )
    if settings.orders:
        # The source alone: another version of a library or of Python is no reason to redo a symbol.
        options += package_digest("segmenter.core.orders")
    present = fingerprint_symbols(intake.index["holdings"], intake.lineup, options)
    if present.is_empty():
        raise intake.no_trades(count_rows(intake.records, intake.lineup, {}))
    require_symbols(settings.symbols, present["symbol"].to_list())
    symbols = present.filter(pl.col("symbol").is_in(settings.symbols) if settings.symbols else True)
    now = dict(symbols.select("symbol", "fingerprint").iter_rows())
    earlier, baseline = (
        _fingerprints(held.folder, tables)
        for tables in (held.earlier.manifest.tables if held.earlier else {}, held.baseline)
    )
    return Plan(
        fingerprints=now,
        unchanged=[name for name, digest in now.items() if earlier.get(name) == digest],
        rows_not_asked_for=sum(present["rows"]) - sum(symbols["rows"]),
        batches=[] if now == earlier else plan_batches(symbols, earlier, baseline, threads()),
    )


def _fingerprints(folder: Folder, tables: TableFiles) -> dict[str, str]:
    if not tables:
        return {}
    return dict(read_table(folder, tables["symbols"]).select("symbol", "fingerprint").iter_rows())


def fingerprint_symbols(holdings: pl.DataFrame, lineup: Lineup, options: str) -> pl.DataFrame:
    """Each symbol's stored rows, and a digest of everything that its results depend on."""
    labels = [
        repr(
            (
                part.key,
                entry.newest_first,
                entry.restarts,
                sorted((k, d.used) for k, d in part.doubts.items()),
            )
        )
        # A skipped lone side and a remark are listed under the file's name.
        + (part.name if "member" in part.columns or part.cancellations else "")
        for part, entry in zip(lineup.parts, lineup.entries, strict=True)
    ]
    marks = np.array([hashlib.sha256(label.encode()).digest()[:16] for label in labels], "V16")
    parts = pl.Series("part", [part.number for part in lineup.parts], pl.Int64).to_frame()
    held = (
        holdings.join(parts.with_row_index("rank"), "part")
        .group_by("symbol")
        .agg(pl.col("rows").sum(), pl.col("rank").unique().sort())
        .sort("symbol")
    )
    digests = [
        hashlib.sha256(options.encode() + marks[ranks.to_numpy()].tobytes()).hexdigest()[:24]
        for ranks in held["rank"]
    ]
    return held.select("symbol", "rows", fingerprint=pl.Series(digests, dtype=pl.String))
