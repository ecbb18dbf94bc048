"""The reading stage's tasks. Small files share a task, and a large file is split over several."""

import math
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from segmenter.base.remote import is_web
from segmenter.base.sharing import even_runs, work_per_task
from segmenter.pipeline.engine.runner import Runner, Step
from segmenter.store.folders import Folder
from segmenter.store.trades.pieces import PieceWriter
from segmenter.tape.files.sources.opening import require_unchanged
from segmenter.tape.files.sources.source import TASK_BYTES, Source
from segmenter.tape.findings import FileRecord
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.reading.file import Outcome, parse_sources
from segmenter.tape.reading.shares import Survey, join_shares, parse_share, survey
from segmenter.tape.reading.table_reader import Sink
from segmenter.tape.values.doubts import Hints

Index = dict[str, pl.DataFrame]


class Piece(NamedTuple):
    """A reading task's output: its file in the trade store, its index rows, and the parser's
    result.
    """

    name: str
    rows: Index
    found: Any


@dataclass
class FileReading:
    """Reads files into the trade store, and collects their index rows and their bad rows."""

    options: ReadOptions
    folder: Folder
    known: Mapping[str, FileRecord]
    runner: Runner
    finds_orders: bool
    indexes: list[Index] = field(default_factory=list)
    bad_rows: dict[str, list[pl.DataFrame]] = field(default_factory=dict)

    def read(self, wanted: list[Source], hints: Mapping[str, Hints]) -> list[FileRecord]:
        self.runner.meanwhile(partial(_prepare_kernels, self.finds_orders))
        if wanted[0].frame is not None:  # A data frame is in this process, so needs no task.
            step = self._whole_step(wanted, hints)
            return self._keep_whole([step.function(*step.arguments)])
        surveys = self._survey(wanted, hints)
        whole = self._whole_steps(
            [source for source in wanted if source.path not in surveys], hints
        )
        large = [source for source in wanted if source.path in surveys]
        shared = [self._share_steps(source, surveys[source.path], hints) for source in large]
        steps = [step for some_steps in shared for step in some_steps] + whole
        pieces = iter(self.runner.run("Reading", steps))
        records, disagreeing = [], []
        for source, file_steps in zip(large, shared, strict=True):
            record = self._keep_shares(
                source, surveys[source.path], [next(pieces) for _ in file_steps]
            )
            if record is None:
                disagreeing.append(source)
            else:
                records.append(record)
        records += self._keep_whole([next(pieces) for _ in whole])
        again = self.runner.run("Reading again", self._whole_steps(disagreeing, hints))
        return records + self._keep_whole(again)

    def _known(self, source: Source, hints: Mapping[str, Hints]) -> FileRecord | None:
        return None if source.path in hints else self.known.get(source.path)

    def _survey(self, wanted: list[Source], hints: Mapping[str, Hints]) -> dict[str, Survey]:
        """Find where to split the files that are too large for one task.

        Returns a survey, keyed by path, for each such file that can be read in several tasks.
        """
        threads, total = self.runner.threads, sum(source.work for source in wanted)
        least = max(total / (2 * threads), TASK_BYTES[1]) if threads > 1 else math.inf
        large = [
            source
            for source in wanted
            if source.size > least and not (is_web(source.path) or source.may_grow)
        ]
        steps = [
            Step(
                survey,
                (source, self.options, self._known(source, hints), 4 * threads),
                {"large file": 1},
            )
            for source in large
        ]
        found = self.runner.run("Slicing", steps)
        return {source.path: survey for source, survey in zip(large, found, strict=True) if survey}

    def _whole_steps(self, sources: list[Source], hints: Mapping[str, Hints]) -> list[Step]:
        work = [source.work for source in sources]
        runs = even_runs(work, work_per_task(sum(work), self.runner.threads, *TASK_BYTES))
        return [self._whole_step(sources[run], hints) for run in runs if sources]

    def _whole_step(self, sources: list[Source], hints: Mapping[str, Hints]) -> Step:
        source_hints = {
            source.path: hints[source.path] for source in sources if source.path in hints
        }
        known = {source.path: old for source in sources if (old := self._known(source, hints))}
        arguments = self.folder, sources, self.options, source_hints, known
        return Step(read_files, arguments, {"file": len(sources)})

    def _share_steps(self, source: Source, found: Survey, hints: Mapping[str, Hints]) -> list[Step]:
        common = self.folder, source, self.options, hints.get(source.path, {})
        return [Step(read_share, (*common, share), {"slice": 1}) for share in found.shares]

    def _keep(self, outcome: Outcome, pieces: Sequence[Piece]) -> FileRecord:
        record, bad_rows = outcome
        if bad_rows is not None:
            record.piece, *record.further_pieces = (piece.name for piece in pieces)
            self.bad_rows[record.path] = bad_rows
        return record

    def _keep_whole(self, pieces: Sequence[Piece]) -> list[FileRecord]:
        self.indexes += [piece.rows for piece in pieces]
        return [self._keep(outcome, [piece]) for piece in pieces for outcome in piece.found]

    def _keep_shares(self, source: Source, found: Survey, pieces: list[Piece]) -> FileRecord | None:
        if not pieces:
            return found.record
        require_unchanged(source)
        if (outcome := join_shares(found, [piece.found for piece in pieces])) is None:
            return None
        self.indexes += [piece.rows for piece in pieces]
        return self._keep(outcome, pieces)


def read_files(folder: Folder, sources: list[Source], options: ReadOptions, *rest: Any) -> Piece:
    return _write_piece(folder, lambda sink: parse_sources(sources, options, sink, *rest))


def read_share(folder: Folder, source: Source, options: ReadOptions, *rest: Any) -> Piece:
    return _write_piece(folder, lambda sink: parse_share(source, options, sink, *rest))


def _write_piece(folder: Folder, parse: Callable[[Sink], Any]) -> Piece:
    name = f"trades/{secrets.token_hex(8)}.chunks"
    with folder.writing(name) as file:
        writer = PieceWriter(name, file)
        found = parse(writer.add)
        return Piece(name, writer.finish(), found)


def _prepare_kernels(finds_orders: bool) -> None:
    """Start numba's runtime, and load the detector if it is wanted, while files are being read.

    Otherwise that work would hold up every thread when segmenting starts.
    """
    from segmenter.core.compiling.jit import prepare

    prepare()
    if finds_orders:
        from segmenter.core.orders.warm_up import load_detector

        load_detector()
