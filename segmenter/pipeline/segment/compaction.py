"""Merging a group's small files of final rows, so that years of nightly runs leave few files."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import groupby

from segmenter.base.columns import SETTLING_TABLES
from segmenter.pipeline.plan.assignments import MERGED, Destination
from segmenter.store.manifest import TableFile, TableFiles
from segmenter.store.table_files import read_table

# Consecutive files are merged into files of at most `_MOST_ROWS` rows. The newest files are merged
# only once there are `_FEWEST_PARTS` of them, so that a row is not rewritten every night.
_MOST_ROWS, _FEWEST_PARTS = 250_000, 8


def compacted(destination: Destination, files: TableFiles) -> TableFiles:
    """Merge a group's small table files, and return the new lists of files.

    Files are never merged across the date of a stored state, since a later run may resume there.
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
