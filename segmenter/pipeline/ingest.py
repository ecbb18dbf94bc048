"""The reading stage: new and changed files into the trade store."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from segmenter.base.errors import InputError, listed
from segmenter.base.sharing import even_runs, work_per_task
from segmenter.config.settings import Reading
from segmenter.pipeline.runner import Runner, Step
from segmenter.store.claim import Claim
from segmenter.store.folders import Folder
from segmenter.store.inputs import inputs_table
from segmenter.store.pieces import INDEX, PieceWriter
from segmenter.tape.account import RowCounts
from segmenter.tape.files.source import TASK_BYTES, Source
from segmenter.tape.findings import FileRecord
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.merging.lineup import Lineup, line_up
from segmenter.tape.read_file import parse_sources
from segmenter.tape.read_input import parse_input
from segmenter.tape.values.doubts import Hints


@dataclass
class Parsed:
    """What reading tasks give back. Only the files that were parsed anew have `bad_rows`."""

    records: list[FileRecord] = field(default_factory=list)
    bad_rows: dict[str, list[pl.DataFrame]] = field(default_factory=dict)
    indexes: list[dict[str, pl.DataFrame]] = field(default_factory=list)


@dataclass
class Intake:
    """The whole input, as the trade store now holds it."""

    digest: str
    records: list[FileRecord]
    lineup: Lineup
    index: dict[str, pl.DataFrame]
    # By the path of each file that this run has parsed.
    bad_rows: dict[str, list[pl.DataFrame]]

    def tables(self) -> dict[str, pl.DataFrame]:
        return self.index | {"inputs": inputs_table(self.records)}

    def no_trades(self, rows: RowCounts) -> InputError:
        return InputError(
            f"{listed([record.path for record in self.records], 3)}: the input holds no trades "
            f"({rows.sentence()}). `segmenter inspect` shows how it is read."
        )


def ingest(
    sources: Sequence[Source], options: ReadOptions, settings: Reading, held: Claim, runner: Runner
) -> Intake:
    folder, earlier, digest = held.folder, held.earlier, options.digest()
    is_read_alike = earlier is not None and earlier.manifest.reading_digest == digest
    known = {r.path: r for r in earlier.records} if earlier and is_read_alike else {}
    found = Parsed(
        indexes=[{name: earlier.read(name) for name in INDEX}] if earlier and known else []
    )

    def read(wanted: list[Source], hints: Mapping[str, Hints]) -> list[FileRecord]:
        def step(group: Sequence[Source]) -> Step:
            paths = {source.path for source in group}
            own_hints = {path: hints[path] for path in paths if path in hints}
            records = {path: known[path] for path in paths - own_hints.keys() if path in known}
            arguments = group, options, folder, records, own_hints
            return Step(read_files, arguments, {"file": len(group)})

        if wanted[0].frame is not None:  # It is in this process already.
            results = [read_files(*step(wanted).arguments)]
        else:
            sizes = [source.work for source in wanted]
            target = work_per_task(sum(sizes), runner.threads, *TASK_BYTES)
            steps = [step(wanted[run]) for run in even_runs(sizes, target)]
            results = runner.run("Reading", steps + [Step(prepare_kernels, ())] * (len(steps) > 1))
        for result in results:
            found.bad_rows |= result.bad_rows
            found.indexes += result.indexes
        return [record for result in results for record in result.records]

    records = parse_input(sources, known, read)
    index = _index_of(records, found.indexes)
    return Intake(digest, records, line_up(records, settings), index, found.bad_rows)


def _index_of(
    records: Sequence[FileRecord], indexes: Sequence[dict[str, pl.DataFrame]]
) -> dict[str, pl.DataFrame]:
    """The trade store's index, for the files that are in the input now."""
    chunks, holdings = (pl.concat([index[name] for index in indexes]) for name in INDEX)
    numbers = [part.number for record in records for part in record.parts]
    return {
        "chunks": chunks.filter(pl.col("piece").is_in(list({own.piece for own in records}))),
        "holdings": holdings.filter(pl.col("part").is_in(numbers)),
    }


def prepare_kernels() -> Parsed:
    """A task that reads nothing: these imports would otherwise hold up every thread later."""
    from segmenter.core.jit import prepare

    prepare()
    return Parsed()


def read_files(
    sources: Sequence[Source],
    options: ReadOptions,
    folder: Folder,
    known: Mapping[str, FileRecord],
    hints: Mapping[str, Hints],
) -> Parsed:
    """A task: parse some files into one piece."""
    piece = f"trades/{secrets.token_hex(8)}.chunks"
    found = Parsed()
    with folder.writing(piece) as file:
        writer = PieceWriter(piece, file)
        for record, bad in parse_sources(sources, options, writer.add, hints, known):
            if bad is not None:
                record.piece, found.bad_rows[record.path] = piece, bad
            found.records.append(record)
        found.indexes.append(writer.finish())
    return found
