"""Reading files from end to end."""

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

# A file's record, and the bad rows that were skipped; None if the file was not parsed anew.
Outcome = tuple[FileRecord, list[pl.DataFrame] | None]
# A task parses this many first files by themselves, so that a missing date is told at once.
_FIRST_FILES = 2


def parse_sources(
    sources: Iterable[Source],
    options: ReadOptions,
    sink: Sink,
    hints: Mapping[str, Hints],
    known: Mapping[str, FileRecord],
) -> list[Outcome]:
    """Give the files' rows to `sink`. One with the content that is `known` keeps its record."""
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
    """What two tables share if one is a copy of the other."""

    content: str
    named: dict[str, str | None]

    def mark(self, part: Part) -> None:
        """Give a table that has been read its digests."""
        part.key, part.content = (
            hashlib.sha256(repr((*facts, part.rows)).encode()).hexdigest()[:24]
            for facts in (self, [self.content])
        )


def origin_of(reader: TableReader, record: FileRecord) -> Origin:
    """The origin of the table that a reader holds, which is the next of the record's file."""
    used = reader.part.columns.values()
    return Origin(
        reader.table.checksum or f"{record.sha256}:{len(record.parts)}",
        {name: value for name, value in reader.folders.items() if name in used},
    )


def readers(
    source: Source, stream: Any, options: ReadOptions, hints: Hints, record: FileRecord
) -> Iterator[TableReader]:
    """A reader for each table of a file. What is skipped goes into the file's record."""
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
