"""Which symbols need work, and how it is shared out."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from segmenter.tape.merging.lineup import Lineup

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
    # How many tasks share out the members.
    splits: int


def work_per_task(total: float, threads: int, least: int, most: int) -> float:
    """Several tasks a thread, so that none is left working alone for long at the end."""
    return min(max(total / (4 * threads), least), most)


def even_runs(weights: Sequence[float], target: float) -> list[slice]:
    """Consecutive runs that weigh about `target` each. A heavier item stands alone."""
    total = sum(weights)
    share = total / max(math.ceil(total / target), 1)
    runs, start, load = [], 0, 0.0
    for at, weight in enumerate(weights):
        if at > start and (load + weight / 2 > share or weight > target):
            runs.append(slice(start, at))
            start, load = at, 0.0
        load += weight
    return [*runs, slice(start, len(weights))]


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
    parts = pl.DataFrame(
        {"part": [part.number for part in lineup.parts], "label": labels},
        {"part": pl.Int64, "label": pl.String},
    ).with_row_index("rank")
    held = (
        holdings.join(parts, "part")
        .group_by("symbol")
        .agg(pl.col("rows").sum(), pl.col("label").sort_by("rank").str.join())
        .sort("symbol")
    )
    digests = [
        hashlib.sha256((options + label).encode()).hexdigest()[:24] for label in held["label"]
    ]
    return held.select("symbol", "rows", fingerprint=pl.Series(digests, dtype=pl.String))


def plan_batches(symbols: pl.DataFrame, earlier: Mapping[str, str], threads: int) -> list[Batch]:
    """`symbols` comes from fingerprint_symbols; `earlier` has the last run's fingerprints."""
    rows = dict(symbols.select("symbol", "rows").iter_rows())
    fresh = {name for name, _, digest in symbols.iter_rows() if earlier.get(name) != digest}
    names = sorted(rows.keys() | earlier.keys())
    work = [rows.get(name, 0) * (1 if name in fresh else _COPY_COST) for name in names]
    target = work_per_task(sum(work), threads, *_BATCH_TRADES)
    return [
        Batch(
            number=number,
            symbols=names[run],
            fresh=[name for name in names[run] if name in fresh],
            unchanged=[name for name in names[run] if name in rows and name not in fresh],
            splits=max(min(int(sum(work[run]) / target), threads), 1),
        )
        for number, run in enumerate(even_runs(work, target))
    ]
