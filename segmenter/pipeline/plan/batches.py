"""Cutting the symbols into batches of about equal work."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from segmenter.base.sharing import even_runs, work_per_task

# Under the first figure a task costs more to schedule than to do; the second bounds its memory.
_BATCH_TRADES = (50_000, 600_000)
# Copying a symbol's stored rows against segmenting it again.
_COPY_COST = 0.1


@dataclass
class Batch:
    """Symbols that follow each other in text order. Those in neither list have left the input."""

    number: int
    symbols: list[str]
    fresh: list[str]
    unchanged: list[str]
    # Those that differ from what changes are counted from.
    to_compare: list[str]
    trades: int
    # How many tasks share out the members.
    splits: int


def plan_batches(
    symbols: pl.DataFrame, earlier: Mapping[str, str], baseline: Mapping[str, str], threads: int
) -> list[Batch]:
    rows, now = (
        dict(symbols.select("symbol", column).iter_rows()) for column in ("rows", "fingerprint")
    )
    fresh = {name for name, digest in now.items() if earlier.get(name) != digest}
    names = sorted(rows.keys() | baseline.keys())
    work = [rows.get(name, 0) * (1 if name in fresh else _COPY_COST) for name in names]
    target = work_per_task(sum(work), threads, *_BATCH_TRADES)
    return [
        Batch(
            number=number,
            symbols=names[run],
            fresh=[name for name in names[run] if name in fresh],
            unchanged=[name for name in names[run] if name in rows and name not in fresh],
            to_compare=[name for name in names[run] if baseline.get(name) != now.get(name)],
            trades=sum(rows[name] for name in names[run] if name in fresh),
            splits=max(min(int(sum(work[run]) / target), threads), 1),
        )
        for number, run in enumerate(even_runs(work, target))
    ]
