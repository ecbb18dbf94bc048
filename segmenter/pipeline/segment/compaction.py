"""Joining a group's small settled parts, so that years of nights leave few files."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import groupby

from segmenter.base.columns import SETTLING_TABLES
from segmenter.pipeline.plan.assignments import MERGED, Destination
from segmenter.store.manifest import TableFile, TableFiles
from segmenter.store.table_files import read_table

# Neighbouring parts are joined into parts of at most `_MOST_ROWS`. The newest are joined only once
# there are `_FEWEST_PARTS`, so that a row is not written again every night.
_MOST_ROWS, _FEWEST_PARTS = 250_000, 8


def compacted(destination: Destination, files: TableFiles) -> TableFiles:
    """Join a group's small parts. None is joined across the cut of a stored state, since a run may
    go back to that.
    """
    cuts = [state.cut or 0 for state in files.get("checkpoints", [])]
    return files | {
        table: list(_joined(destination, table, parts, cuts))
        for table, parts in files.items()
        if table in SETTLING_TABLES
    }


def _joined(
    destination: Destination, table: str, parts: list[TableFile], cuts: list[int]
) -> Iterator[TableFile]:
    number = 0
    for _, between_states in groupby(parts, lambda part: bisect_left(cuts, part.cut or 0)):
        runs = _runs_of(list(between_states))
        for run in runs:
            if len(run) < (_FEWEST_PARTS if run is runs[-1] else 2):
                yield from run
                continue
            rows = {table: read_table(destination.folder, run)}
            yield destination.write(rows, MERGED, number, run[-1].cut)[table]
            number += 1


def _runs_of(parts: list[TableFile]) -> list[list[TableFile]]:
    runs, rows = list[list[TableFile]](), 0
    for part in parts:
        if not runs or rows + (part.rows or 0) > _MOST_ROWS:
            runs.append([])
            rows = 0
        runs[-1].append(part)
        rows += part.rows or 0
    return runs
