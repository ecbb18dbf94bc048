"""The reading stage: new and changed files into the trade store."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from segmenter.pipeline.plan import even_runs, work_per_task
from segmenter.pipeline.runner import Runner, Step
from segmenter.store.folders import Folder
from segmenter.store.pieces import PieceWriter
from segmenter.tape.files.source import Source
from segmenter.tape.findings import FileRecord
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.read_file import parse_source
from segmenter.tape.read_input import parse_input
from segmenter.tape.values.doubts import Hints

_TASK_BYTES = (1 << 20, 32 << 20)


@dataclass
class Ingested:
    """Every file's record, and the index rows and bad rows of those parsed in this run."""

    records: dict[str, FileRecord] = field(default_factory=dict)
    bad_rows: dict[str, list[pl.DataFrame]] = field(default_factory=dict)
    indexes: list[dict[str, pl.DataFrame]] = field(default_factory=list)

    @property
    def parsed(self) -> int:
        return len(self.bad_rows)


def ingest(
    sources: Sequence[Source],
    known: Mapping[str, FileRecord],
    options: ReadOptions,
    folder: Folder,
    runner: Runner,
) -> Ingested:
    """`known` holds the records of the last run, if it read with the same options."""
    found = Ingested()

    def read(wanted: list[Source], hints: Mapping[str, Hints]) -> list[FileRecord]:
        def step(group: Sequence[Source]) -> Step:
            paths = {source.path for source in group}
            earlier = {path: known[path] for path in (paths & known.keys()) - hints.keys()}
            own_hints = {path: hints[path] for path in paths & hints.keys()}
            return Step(read_files, (group, options, folder, earlier, own_hints))

        if wanted[0].frame is not None:  # It is in this process already.
            results = [read_files(*step(wanted).arguments)]
        else:
            sizes = [source.size for source in wanted]
            target = work_per_task(sum(sizes), runner.threads, *_TASK_BYTES)
            steps = [step(wanted[run]) for run in even_runs(sizes, target)]
            results = runner.run("Reading", steps + [Step(prepare_kernels, ())] * (len(steps) > 1))
        for result in results:
            found.bad_rows |= result.bad_rows
            found.indexes += result.indexes
        return [record for result in results for record in result.records.values()]

    found.records = {record.path: record for record in parse_input(sources, known, read)}
    return found


def prepare_kernels() -> Ingested:
    """A task that reads nothing: these imports would otherwise hold up every thread later."""
    from segmenter.core.jit import prepare

    prepare()
    return Ingested()


def read_files(
    sources: Sequence[Source],
    options: ReadOptions,
    folder: Folder,
    known: Mapping[str, FileRecord],
    hints: Mapping[str, Hints],
) -> Ingested:
    """A task: parse some files into one piece."""
    piece = f"trades/{secrets.token_hex(8)}.chunks"
    found = Ingested()
    with folder.writing(piece) as file:
        writer = PieceWriter(piece, file)
        for source in sources:
            path = source.path
            record, bad = parse_source(
                source, options, writer.add, hints.get(path), known.get(path)
            )
            if record.piece is None:
                record.piece, found.bad_rows[path] = piece, bad
            found.records[path] = record
        found.indexes.append(writer.finish())
    return found
