"""Assembling the result's tables from this run's output and the still valid part of the last's."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import polars as pl

from segmenter.analysis.patches.summary import with_pooled_rows
from segmenter.analysis.periods.past import Tables
from segmenter.base.columns import among, empty, stack
from segmenter.config.settings import Settings
from segmenter.pipeline.plan.groups import groups_table
from segmenter.pipeline.plan.symbols_to_redo import Plan
from segmenter.pipeline.rate import RATED_TABLES
from segmenter.pipeline.read.intake import Intake
from segmenter.pipeline.segment.written import Written
from segmenter.store.holding.claim import Claim
from segmenter.store.manifest import TableFiles
from segmenter.store.stored import Stored
from segmenter.store.table_files import write_table

# For each table whose changes are reported, the name of the table that lists those changes.
_NEWS = {"patches": "changes", "orders": "order_changes"}


@dataclass
class Outcome:
    """The files of every table, and the counts of changed patches and orders by type of change."""

    files: TableFiles
    changes: Counter[str]
    order_changes: Counter[str]


def small_tables(
    earlier: Stored | None,
    intake: Intake,
    plan: Plan,
    written: Sequence[Written],
    settings: Settings,
) -> Tables:
    redone = {symbol for group in plan.groups if group.calendar for symbol in group.symbols}

    def by_symbol(table: str, kept: Collection[str] = plan.unchanged - redone) -> pl.DataFrame:
        frames = [task.tables[table] for task in written if table in task.tables]
        if earlier and kept:
            frames.append(earlier.read(table).filter(among("symbol", list(kept))))
        return stack(table, frames).sort("symbol", maintain_order=True)

    bad_rows = [by_symbol("bad_rows"), *(rows for bad in intake.bad_rows.values() for rows in bad)]
    if earlier:
        reused = [record for record in intake.records if record.path not in intake.bad_rows]
        names = [part.name for record in reused for part in record.parts]
        bad_rows.append(
            earlier.read("bad_rows").filter(among("file", names), pl.col("symbol").is_null())
        )
    fingerprint = pl.col("symbol").replace_strict(plan.fingerprints)
    tables = {
        "remarks": by_symbol("remarks"),
        "members": by_symbol("members"),
        "symbols": by_symbol("symbols").with_columns(fingerprint=fingerprint),
        "bad_rows": stack("bad_rows", bad_rows).sort("file", "line"),
    }
    if plan.groups:
        tables["groups"] = groups_table(plan.groups)
    if settings.patches:
        tables["comparisons"] = by_symbol("comparisons", plan.unchanged)
        tables["summary"] = with_pooled_rows(by_symbol("summary", plan.unchanged), settings.methods)
    return tables


def parts_of(plan: Plan, written: Sequence[Written]) -> TableFiles:
    """The files of all groups, reused or newly written, except those of the rating step.

    A reused group's tables of changes are left out too, since they describe an earlier run.
    """
    made_anew = (*RATED_TABLES, *_NEWS.values())
    left_alone = [
        {table: parts for table, parts in group.files.items() if table not in made_anew}
        for group in plan.groups
        if not group.calendar
    ]
    return _joined([*left_alone, *(task.files for task in written)])


def _joined(all_files: Sequence[TableFiles]) -> TableFiles:
    """Merge several tasks' lists of table files, sorted by group and within a group by date.

    Groups are sorted by their first symbol. So if their ranges of symbols do not overlap, reading
    the files in order gives rows sorted by symbol.
    """
    joined: TableFiles = {}
    for files in all_files:
        for table, parts in files.items():
            joined.setdefault(table, []).extend(parts)
    firsts: dict[int | None, str] = {}
    for parts in joined.values():
        for part in parts:
            first = min(part.symbols or [""])
            firsts[part.group] = min(firsts.get(part.group, first), first)
    return {
        table: sorted(parts, key=lambda part: (firsts[part.group], part.cut is None, part.cut or 0))
        for table, parts in sorted(joined.items())
        if parts
    }


def store_tables(
    held: Claim, plan: Plan, whole: Tables, written: Sequence[Written], rated: Sequence[Written]
) -> Outcome:
    """Write the single-file tables in `whole`, and list them with the files of the large tables.

    If no group was redone, a table that equals the stored one is not written again.
    """
    if plan.groups or held.earlier is None:
        files = _joined([parts_of(plan, written), *(task.files for task in rated)])
        counts = (sum((task.changes for task in tasks), Counter()) for tasks in (written, rated))
        outcome = Outcome(files, *counts)
        news = [news for table, news in _NEWS.items() if table in files and news not in files]
    else:
        earlier, facts = held.earlier, held.earlier.manifest.run
        outcome = Outcome(dict(earlier.manifest.tables), Counter(), Counter())
        whole = {name: rows for name, rows in whole.items() if not rows.equals(earlier.read(name))}
        news = [news for news in _NEWS.values() if news in outcome.files and held.is_reported]
        if not held.is_reported:
            outcome.changes.update(facts.changes)
            outcome.order_changes.update(facts.order_changes)
    for table, rows in (whole | {name: empty(name) for name in news}).items():
        outcome.files[table] = [write_table(held.folder, held.generation, table, rows)]
    return outcome
