"""The result's tables: what this run made, joined with what still holds of the last one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from segmenter.analysis.patches.summary import with_pooled_rows
from segmenter.base.tables import among, empty, stack
from segmenter.config.settings import Settings
from segmenter.pipeline.plan.symbols_to_redo import Plan
from segmenter.pipeline.rate import Rated
from segmenter.pipeline.read.intake import Intake
from segmenter.pipeline.segment.tasks import Tables, Written
from segmenter.store.holding.claim import Claim
from segmenter.store.manifest import TableFiles
from segmenter.store.stored import Stored
from segmenter.store.table_files import write_table


@dataclass
class Outcome:
    """Every table's files, and how many patches and orders have changed in each way."""

    files: TableFiles
    changes: Counter[str] = field(default_factory=Counter)
    order_changes: Counter[str] = field(default_factory=Counter)


def small_tables(
    earlier: Stored | None,
    intake: Intake,
    plan: Plan,
    written: Sequence[Written],
    settings: Settings,
) -> Tables:
    def by_symbol(table: str) -> pl.DataFrame:
        frames = [batch.tables[table] for batch in written]
        if earlier and plan.unchanged:
            frames.append(earlier.read(table).filter(among("symbol", plan.unchanged)))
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
    if settings.patches:
        tables["comparisons"] = by_symbol("comparisons")
        tables["summary"] = with_pooled_rows(by_symbol("summary"), settings.methods)
    return tables


def store_tables(
    held: Claim, whole: Tables, written: Sequence[Written], rated: Sequence[Rated]
) -> Outcome:
    """Write the `whole` tables, unless they are as they were, and list them with the batches'."""
    if written or held.earlier is None:
        outcome = Outcome({})
        for batch in written:
            outcome.changes += batch.changes
        for rated_batch in rated:
            outcome.order_changes += rated_batch.changes
        for files in [batch.files for batch in written] + [
            rated_batch.files for rated_batch in rated
        ]:
            for table, file in files.items():
                outcome.files.setdefault(table, []).append(file)
    else:
        earlier, facts = held.earlier, held.earlier.manifest.run
        outcome = Outcome(dict(earlier.manifest.tables))
        whole = {name: rows for name, rows in whole.items() if not rows.equals(earlier.read(name))}
        if held.is_reported:
            whole |= {t: empty(t) for t in ("changes", "order_changes") if t in outcome.files}
        else:
            outcome.changes.update(facts.changes)
            outcome.order_changes.update(facts.order_changes)
    for table, rows in whole.items():
        outcome.files[table] = [write_table(held.folder, held.generation, table, rows)]
    return outcome
