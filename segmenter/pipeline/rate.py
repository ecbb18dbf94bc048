"""The stage after segmenting: each batch's candidates get their q, which rests on all batches."""

import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from segmenter.analysis.orders.changes import find_order_changes
from segmenter.analysis.orders.q_values import q_values, rate_candidates
from segmenter.base.tables import conform
from segmenter.pipeline.engine.runner import Runner, Step
from segmenter.pipeline.plan.assignments import Assignment
from segmenter.pipeline.segment.tasks import Written
from segmenter.store.manifest import TableFile
from segmenter.store.table_files import read_file, read_symbols


@dataclass
class Rated:
    files: dict[str, TableFile]
    changes: Counter[str]


def rate_batches(
    assignments: Sequence[Assignment],
    written: Sequence[Written],
    symbols: pl.DataFrame,
    runner: Runner,
) -> list[Rated]:
    if not (assignments and assignments[0].settings.orders):
        return []
    q, end = q_values(batch.scores for batch in written), symbols["last_time"].max()
    steps = [
        Step(
            rate_batch,
            (replace(assignment, chunks=[], entries=[]), done.files["candidates"], q, end),
            {"symbol": len(assignment.batch.fresh) + len(assignment.batch.unchanged)},
        )
        for assignment, done in zip(assignments, written, strict=True)
    ]
    return runner.run("Rating the orders", steps)


def rate_batch(
    assignment: Assignment,
    candidates: TableFile,
    q: pl.DataFrame,
    tape_end: datetime.datetime | None,
) -> Rated:
    rated = rate_candidates(read_file(assignment.folder, candidates), q, tape_end)
    orders = conform(rated, "orders")
    earlier = read_symbols(
        assignment.folder, "orders", assignment.baseline.get("orders", []), assignment.batch.symbols
    )
    changes = find_order_changes(earlier, orders, assignment.settings.max_q)
    tables = {
        "orders": orders,
        "order_impact": conform(rated, "order_impact"),
        "order_changes": changes,
    }
    return Rated(assignment.write(tables), Counter(changes["change"]))
