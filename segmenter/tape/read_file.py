"""Reading one file from end to end."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import polars as pl

from segmenter.base.errors import InputError
from segmenter.base.remote import filesystem, is_url, reaching
from segmenter.tape.files.columnar import FrameTable
from segmenter.tape.files.containers import Opener
from segmenter.tape.files.file_names import name_columns
from segmenter.tape.files.source import Source, local_stamp
from segmenter.tape.files.streams import Allowance
from segmenter.tape.files.table import Table
from segmenter.tape.findings import FileRecord
from segmenter.tape.layouts.mismatch import NoHeaderError
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.read_table import read_part
from segmenter.tape.values.doubts import Hints

Sink = Callable[[pl.DataFrame], None]


def parse_source(
    source: Source,
    options: ReadOptions,
    sink: Sink,
    hints: Hints | None = None,
    known: FileRecord | None = None,
) -> tuple[FileRecord, list[pl.DataFrame]]:
    """Give a file's rows to `sink`; return its record and the bad rows that were skipped.

    If the content is that of `known`, nothing is parsed and that record comes back.
    """
    is_empty = False
    with _opened(source) as stream:
        digest = (
            source.stamp if stream is None else hashlib.file_digest(stream, "sha256").hexdigest()
        )
        if known is not None and known.sha256 == digest:
            return replace(known, stamp=source.stamp), []
        record = FileRecord(source.path, source.size, source.stamp, digest)
        bad_rows: list[pl.DataFrame] = []
        headerless: list[NoHeaderError] = []
        for table in _tables(source, stream, options, record.skipped):
            if table.is_empty:
                is_empty = True
                continue
            folders = name_columns(table.name, options.given.file_name)
            try:
                own = (hints or {}).get(table.name, {})
                part = read_part(table, options, folders, own, sink, bad_rows)
            except NoHeaderError as error:
                if not table.is_sheet:
                    raise
                headerless.append(error)
                record.skipped.append(f"{table.name} (a sheet with no trades)")
                continue
            content = table.checksum or f"{digest}:{len(record.parts)}"
            used = {name: value for name, value in folders.items() if name in part.columns.values()}
            part.key = hashlib.sha256(repr((content, used, part.rows)).encode()).hexdigest()[:24]
            record.parts.append(part)
    if not record.parts and not is_empty:
        raise next(iter(headerless), InputError(f"{source.path}: it holds no tape. Move it away."))
    return record, bad_rows


def _tables(
    source: Source, stream: Any, options: ReadOptions, skipped: list[str]
) -> Iterator[Table]:
    if source.frame is not None:
        return iter([FrameTable(source.path, "frame", source.frame.lazy)])
    stream.seek(0)
    opener = Opener(
        Allowance(source.path, os.fstat(stream.fileno()).st_size), options.given.encoding, skipped
    )
    return opener.tables(stream, source.path)


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    """A seekable local file with the source's bytes, or None for a frame."""
    if source.frame is not None:
        yield None
    elif is_url(source.path):
        store, path = filesystem(source.path, source.options)
        with tempfile.TemporaryDirectory(prefix="segmenter-") as folder:
            copy = os.path.join(folder, "tape")
            try:
                with reaching(source.path):
                    store.get_file(path, copy)
            except FileNotFoundError:
                raise InputError(f"{source.path}: it is no longer there. Run again.") from None
            with open(copy, "rb") as stream:
                yield stream
    else:
        try:
            stream = open(source.path, "rb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{source.path}: {error.strerror}. Make it readable.") from None
        with stream:
            before = local_stamp(os.fstat(stream.fileno()))
            yield stream
            if local_stamp(os.fstat(stream.fileno())) != before:
                raise InputError(
                    f"{source.path}: it changed while it was read. Run again once it is complete."
                )
