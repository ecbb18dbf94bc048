"""Reading whole files, one after another."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from segmenter.base.errors import InputError
from segmenter.tape.files.containers import Opener
from segmenter.tape.files.formats.columnar import FrameTable
from segmenter.tape.files.sources.opening import opened
from segmenter.tape.files.sources.source import Source
from segmenter.tape.files.streams import Allowance
from segmenter.tape.files.table import Table
from segmenter.tape.findings import FileRecord, Part
from segmenter.tape.layouts.mismatch import NoHeaderError
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.merging.lineup import require_dates
from segmenter.tape.reading.bundle import Bundler
from segmenter.tape.reading.table_reader import Sink, TableReader
from segmenter.tape.values.doubts import Hints

# The outcome of reading a file: its record, and the bad rows that were skipped. The bad rows are
# None if the file was unchanged and so not parsed again.
Outcome = tuple[FileRecord, list[pl.DataFrame] | None]
# A task finishes this many files before it reads the rest, so that files whose times lack a date
# are reported at once.
_FIRST_FILES = 2


def parse_sources(
    sources: Iterable[Source],
    options: ReadOptions,
    sink: Sink,
    hints: Mapping[str, Hints],
    known: Mapping[str, FileRecord],
) -> list[Outcome]:
    """Parse the files, pass their rows to `sink`, and return an outcome for each file.

    A file with the same content hash as its record in `known` keeps that record and is not parsed.
    `hints` says, by path, how to read ambiguous dates and numbers.
    """
    bundler, found = Bundler(sink), list[Outcome]()
    origins: list[tuple[Part, Origin]] = []
    for source in sources:
        with opened(source) as stream:
            record = new_record(source, stream)
            if (old := known.get(source.path)) is not None and old.sha256 == record.sha256:
                found.append((replace(old, stamp=source.stamp), None))
                continue
            bad_rows: list[pl.DataFrame] = []
            for reader in readers(source, stream, options, hints.get(source.path, {}), record):
                reader.bad_rows = bad_rows
                bundler.read(reader)
                origins.append((reader.part, origin_of(reader, record)))
                record.parts.append(reader.part)
        found.append((record, bad_rows))
        if len(found) == _FIRST_FILES:
            bundler.flush()
            require_dates(list({origin.content: part for part, origin in origins}.values()))
    bundler.flush()
    for part, origin in origins:
        origin.mark(part)
    return found


def new_record(source: Source, stream: Any) -> FileRecord:
    if stream is None:
        return FileRecord(source.path, source.size, source.stamp, source.stamp)
    digest = hashlib.sha256()
    stream.seek(0)
    while piece := stream.read(1 << 18):
        digest.update(piece)
    return FileRecord(source.path, source.size, source.stamp, digest.hexdigest())


class Origin(NamedTuple):
    """The identity of a table, by which copies are detected: a checksum of its content, and the
    column values taken from its path.
    """

    content: str
    named: dict[str, str | None]

    def mark(self, part: Part) -> None:
        """Set the digests `key` and `content` on the record of a table that has been fully read."""
        part.key, part.content = (
            hashlib.sha256(repr((*facts, part.rows)).encode()).hexdigest()[:24]
            for facts in (self, [self.content])
        )


def origin_of(reader: TableReader, record: FileRecord) -> Origin:
    """The origin of a reader's table. Call this before the table is added to `record.parts`, whose
    length gives the table's position in its file.
    """
    used = reader.part.columns.values()
    return Origin(
        reader.table.checksum or f"{record.sha256}:{len(record.parts)}",
        {name: value for name, value in reader.folders.items() if name in used},
    )


def readers(
    source: Source, stream: Any, options: ReadOptions, hints: Hints, record: FileRecord
) -> Iterator[TableReader]:
    """Yield a reader for each table of a file, and list what is skipped in `record.skipped`."""
    is_tape, headerless = False, list[NoHeaderError]()
    for table in tables_in(source, stream, options.given.encoding, record.skipped):
        try:
            if not table.is_empty:
                yield TableReader(table, options, hints.get(table.name, {}))
            is_tape = True
        except NoHeaderError as error:
            if not table.is_sheet:
                raise
            headerless.append(error)
            record.skipped.append(f"{table.name} (a sheet with no trades)")
    if not is_tape:
        raise next(iter(headerless), InputError(f"{source.path}: it holds no tape. Move it away."))


def tables_in(
    source: Source, stream: Any, encoding: str | None, skipped: list[str]
) -> Iterator[Table]:
    if source.frame is not None:
        return iter([FrameTable(source.path, "frame", source.frame.lazy)])
    stream.seek(0)
    opener = Opener(Allowance(source.path, os.fstat(stream.fileno()).st_size), encoding, skipped)
    return opener.tables(stream, source.path)
