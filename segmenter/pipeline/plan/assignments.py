"""What each batch's tasks are sent: only what concerns its own symbols."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from segmenter.config.settings import Settings
from segmenter.pipeline.plan.batches import Batch
from segmenter.pipeline.plan.symbols_to_redo import Plan
from segmenter.pipeline.read.intake import Intake
from segmenter.store.folders import Folder
from segmenter.store.holding.claim import Claim
from segmenter.store.manifest import TableFile, TableFiles
from segmenter.store.table_files import write_table
from segmenter.store.trades.pieces import Chunk, chunks_of
from segmenter.tape.merging.lineup import Entry, Rules


@dataclass
class Assignment:
    folder: Folder
    generation: str
    settings: Settings
    rules: Rules
    batch: Batch
    # Where its fresh symbols' rows lie, and the input tables that they came from.
    chunks: list[Chunk]
    entries: list[Entry]
    # The tables that unchanged symbols are copied from, and those that changes are counted from.
    earlier: TableFiles
    baseline: TableFiles

    def write(self, tables: Mapping[str, pl.DataFrame | pl.LazyFrame]) -> dict[str, TableFile]:
        """Store the batch's part of each table."""
        number, span = self.batch.number, (self.batch.symbols[0], self.batch.symbols[-1])
        return {
            name: replace(
                write_table(self.folder, self.generation, name, rows, number), symbols=span
            )
            for name, rows in sorted(tables.items())
        }


def assign(plan: Plan, intake: Intake, held: Claim, settings: Settings) -> list[Assignment]:
    chunks = chunks_of(intake.index["chunks"], [batch.fresh for batch in plan.batches])
    entries = _entries_by_batch(plan, intake)
    earlier = held.earlier.manifest.tables if held.earlier else {}
    return [
        Assignment(
            held.folder,
            held.generation,
            settings,
            intake.lineup.rules,
            batch,
            chunks[batch.number],
            entries.get(batch.number, []),
            _files_of(batch, earlier),
            _files_of(batch, held.baseline),
        )
        for batch in plan.batches
    ]


def _entries_by_batch(plan: Plan, intake: Intake) -> dict[int, list[Entry]]:
    entries = intake.lineup.entries
    ranks = pl.Series("part", [entry.number for entry in entries], pl.Int64).to_frame()
    batches = pl.DataFrame(
        [(symbol, batch.number) for batch in plan.batches for symbol in batch.fresh],
        {"symbol": pl.String, "batch": pl.Int64},
        orient="row",
    )
    held = intake.index["holdings"].join(batches, "symbol").join(ranks.with_row_index(), "part")
    needed = held.group_by("batch").agg(pl.col("index").unique().sort())
    return {batch: [entries[rank] for rank in ranks] for batch, ranks in needed.iter_rows()}


def _files_of(batch: Batch, tables: TableFiles) -> TableFiles:
    """Of the tables that are stored by batch, the files whose symbols overlap this one's."""

    def overlapping(files: list[TableFile]) -> list[TableFile]:
        start = bisect_left(files, batch.symbols[0], key=lambda file: max(file.symbols or []))
        end = bisect_right(files, batch.symbols[-1], key=lambda file: min(file.symbols or []))
        return files[start:end]

    return {name: overlapping(files) for name, files in tables.items() if files[0].symbols}
