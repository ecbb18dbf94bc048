"""The stage after segmenting: each batch's candidates get their q, which rests on all batches."""

import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from segmenter.analysis.chance import q_values, rate_candidates
from segmenter.analysis.changes import find_order_changes
from segmenter.base.tables import conform
from segmenter.pipeline.batches import Context, Written, write_batch_tables
from segmenter.pipeline.plan import Batch, Plan
from segmenter.pipeline.runner import Runner, Step
from segmenter.store.manifest import TableFile
from segmenter.store.table_files import read_file, read_symbols


@dataclass
class Rated:
    files: dict[str, TableFile]
    changes: Counter[str]


def rate_batches(
    context: Context, plan: Plan, written: Sequence[Written], symbols: pl.DataFrame, runner: Runner
) -> list[Rated]:
    if not (written and context.settings.orders):
        return []
    q, end = q_values(batch.scores for batch in written), symbols["last_time"].max()
    steps = [
        Step(
            rate_batch,
            (context, batch, own.files["candidates"], q, end),
            {"symbol": len(batch.fresh) + len(batch.unchanged)},
        )
        for batch, own in zip(plan.batches, written, strict=True)
    ]
    return runner.run("Rating the orders", steps)


def rate_batch(
    context: Context,
    batch: Batch,
    candidates: TableFile,
    q: pl.DataFrame,
    tape_end: datetime.datetime | None,
) -> Rated:
    folder = context.folder
    rated = rate_candidates(read_file(folder, candidates.path), q, tape_end)
    orders = conform(rated, "orders")
    earlier = read_symbols(folder, "orders", context.baseline.get("orders", []), batch.symbols)
    changes = find_order_changes(earlier, orders, context.settings.max_q)
    tables = {
        "orders": orders,
        "order_impact": conform(rated, "order_impact"),
        "order_changes": changes,
    }
    return Rated(write_batch_tables(context, batch, tables), Counter(changes["change"]))
