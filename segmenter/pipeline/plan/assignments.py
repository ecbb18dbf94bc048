"""Assignments: the input of each segmenting task, limited to its own symbols and days."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import polars as pl

from segmenter.config.settings import Settings
from segmenter.pipeline.plan.batches import SymbolBatch, plan_batches
from segmenter.pipeline.plan.calendars import END
from segmenter.pipeline.plan.groups import Group
from segmenter.pipeline.plan.periods import PeriodPlan, Route
from segmenter.pipeline.plan.symbols_to_redo import Plan
from segmenter.pipeline.read.intake import Intake
from segmenter.store.folders import Folder
from segmenter.store.holding.claim import Claim
from segmenter.store.manifest import TableFile, TableFiles
from segmenter.store.table_files import reaches, write_table
from segmenter.store.trades.pieces import Chunk, chunks_of
from segmenter.tape.merging.lineup import Entry, Rules

# The roles of a table's files: a period's final rows, such files merged, provisional rows, a
# batch's patches, and orders with their q. A file's name has its group, its role and a serial
# number.
SETTLED, MERGED, OPEN, OF_BATCH, RATED = range(5)
_WRITES_AT_ONCE = 4


@dataclass
class Destination:
    """Where a group of symbols writes its table files."""

    folder: Folder
    generation: str
    group: int
    symbols: list[str]

    def write(
        self, tables: Mapping[str, pl.DataFrame], role: int, number: int, cut: int | None = None
    ) -> dict[str, TableFile]:
        name, span = f"{self.group:05}_{role}_{number:05}", (self.symbols[0], self.symbols[-1])

        def write(table: str) -> TableFile:
            file = write_table(self.folder, self.generation, table, tables[table], name)
            if table == "candidates":
                latest = tables[table].select(pl.col("rated_on", "settles_at").to_physical().max())
                file.last_day, file.settles_at = latest.row(0)
            return replace(file, symbols=span, group=self.group, cut=cut)

        # Write in parallel: most files are small, so the time goes on waiting for the disk or the
        # object store.
        with ThreadPoolExecutor(_WRITES_AT_ONCE) as pool:
            return dict(zip(tables, pool.map(write, tables), strict=True))


@dataclass
class TradeLocations:
    """Where some symbols' trades lie in the trade store, and the input tables they came from."""

    folder: Folder
    chunks: list[Chunk]
    entries: list[Entry]
    rules: Rules


@dataclass
class PeriodAssignment:
    settings: Settings
    origin: TradeLocations
    destination: Destination
    number: int
    span: PeriodPlan


@dataclass
class BatchAssignment:
    settings: Settings
    origin: TradeLocations
    destination: Destination
    number: int
    batch: SymbolBatch
    # The stored files from which unchanged symbols' rows are copied (`earlier`), and the files of
    # patches that changes are reported against (`baseline`).
    earlier: TableFiles
    baseline: list[TableFile]


class TaskAssigner:
    def __init__(self, plan: Plan, intake: Intake, held: Claim, settings: Settings) -> None:
        self._plan, self._lineup, self._held, self._settings = plan, intake.lineup, held, settings
        redone = [group for group in plan.groups if group.calendar]
        chunks = chunks_of(intake.index["chunks"], [group.symbols for group in redone])
        self._chunks = {group.number: some for group, some in zip(redone, chunks, strict=True)}

    def periods(self, group: Group, route: Route) -> list[PeriodAssignment]:
        assert group.calendar is not None
        return [
            PeriodAssignment(
                self._settings,
                self._origin(group, group.calendar.reach_from(span.since), span.until),
                self._destination(group.number, group.symbols),
                number,
                span,
            )
            for number, span in enumerate(route.spans)
        ]

    def batches(self, group: Group) -> list[BatchAssignment]:
        assert group.calendar is not None
        rows = dict(group.calendar.symbols.select("symbol", "rows").iter_rows())
        batches = plan_batches(rows, self._plan.unchanged, self._plan.to_compare)
        origin = self._origin(group, -END, END)
        return [self._batch(origin, group.number, *numbered) for numbered in enumerate(batches)]

    def departures(self) -> list[BatchAssignment]:
        """A batch that reports the patches of the symbols that have left the input as gone."""
        names, nowhere = (
            self._plan.departed,
            TradeLocations(self._held.folder, [], [], self._lineup.rules),
        )
        batch = SymbolBatch(names, [], [], names, 0)
        return [self._batch(nowhere, self._plan.spare_number, 0, batch)] if names else []

    def _batch(
        self, origin: TradeLocations, group: int, number: int, batch: SymbolBatch
    ) -> BatchAssignment:
        def holding(symbols: list[str], tables: TableFiles, table: str) -> list[TableFile]:
            parts = tables.get(table, []) if symbols else []
            return [part for part in parts if reaches(part.symbols, symbols)]

        earlier = self._held.earlier.manifest.tables if self._held.earlier else {}
        chunks = [chunk for chunk in origin.chunks if chunk.may_hold(batch.fresh)]
        return BatchAssignment(
            self._settings,
            replace(origin, chunks=chunks),
            self._destination(group, batch.symbols),
            number,
            batch,
            {table: holding(batch.unchanged, earlier, table) for table in ("patches", "impact")},
            holding(batch.to_compare, self._held.baseline, "patches"),
        )

    def _origin(self, group: Group, since: int, until: int) -> TradeLocations:
        assert group.calendar is not None
        chunks = [chunk for chunk in self._chunks[group.number] if chunk.has_days(since, until)]
        entries = [self._lineup.entries[at] for at in group.calendar.ranks_between(since, until)]
        return TradeLocations(self._held.folder, chunks, entries, self._lineup.rules)

    def _destination(self, group: int, symbols: list[str]) -> Destination:
        return Destination(self._held.folder, self._held.generation, group, symbols)
