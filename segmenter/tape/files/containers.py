"""Recognising a file's format from its content, and unpacking it to reach the tables inside."""

import bz2
import io
import lzma
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl
from isal import igzip
from lz4 import frame as lz4

from segmenter.base.errors import InputError
from segmenter.tape.files.formats.columnar import FrameTable
from segmenter.tape.files.formats.csv import DelimitedTable
from segmenter.tape.files.formats.json_frames import json_form
from segmenter.tape.files.formats.json_table import JsonTable
from segmenter.tape.files.formats.sheets import sheet_tables
from segmenter.tape.files.sources.source import is_no_tape
from segmenter.tape.files.streams import Allowance, damaged, expanded
from segmenter.tape.files.table import Table
from segmenter.tape.files.text import Text

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

HEAD_BYTES = 4096
_DEEPEST = 3
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_IPC_STREAM = b"\xff\xff\xff\xff"
_CODECS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    b"\x1f\x8b": ("gzip", igzip.open),
    b"\x28\xb5\x2f\xfd": ("zstd", zstd.open),
    b"BZh91AY": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
    b"\x04\x22\x4d\x18": ("LZ4", lz4.open),
}
_COLUMNAR: dict[bytes, tuple[str, Callable[[Any], pl.LazyFrame]]] = {
    b"PAR1": ("Parquet", lambda data: pl.scan_parquet(data, glob=False, hive_partitioning=False)),
    b"ARROW1": ("Arrow IPC", lambda data: pl.scan_ipc(data, glob=False, hive_partitioning=False)),
    _IPC_STREAM: ("Arrow IPC", lambda data: pl.read_ipc_stream(data).lazy()),
}
_FIX = re.compile(r"(?<!\d)8=FIXT?\.\d\.\d.{1,4}9=\d+")
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV",
    b"%PDF": "a PDF, not a tape. Move it away, or name the tapes with a glob",
    b"7z\xbc\xaf": "a 7z archive. Unpack it first",
    b"Rar!": "a RAR archive. Unpack it first",
}


@dataclass
class Opener:
    """Finds the tables in one file, unpacking any archives on the way.

    The name of an archive's entry is used only as a label, never as a path on disk.
    """

    allowance: Allowance
    encoding: str | None
    skipped: list[str]

    def tables(self, stream: Any, name: str, wrappers: tuple[str, ...] = ()) -> Iterator[Table]:
        if len(wrappers) > _DEEPEST:
            raise InputError(f"{name}: archives nest more than {_DEEPEST} deep. Unpack it first.")
        head = stream.read(HEAD_BYTES)
        stream.seek(0)
        if codec := _starting(head, _CODECS):
            content = expanded(lambda: codec[1](_rewound(stream)), name, self.allowance)
            yield from self.tables(content, name, (*wrappers, codec[0]))
        elif head.startswith(_ZIP):
            seekable = io.BytesIO(stream.read()) if wrappers else stream
            yield from self._zip_tables(seekable, name, wrappers)
        else:
            table = self._table(stream, name, head, on_disk=not wrappers)
            table.format = " in ".join([table.format, *reversed(wrappers)])
            yield table

    def _table(self, stream: Any, name: str, head: bytes, on_disk: bool) -> Table:
        if columnar := _starting(head, _COLUMNAR):
            data = stream.name if on_disk else stream.read()
            return FrameTable(name, columnar[0], lambda: columnar[1](data))
        if head[257:262] == b"ustar":
            raise InputError(f"{name}: this is a tar archive. Unpack it first.")
        if refusal := _starting(head, _REFUSED):
            raise InputError(f"{name}: this is {refusal}.")
        text = Text(stream, name, head, self.encoding)
        if form := json_form(text.start):
            text.is_json = True
            return JsonTable(text, form)
        if _FIX.search(text.start):
            raise InputError(
                f"{name}: this is a FIX log, which is not read. Convert its execution reports to "
                "a table with a row for each fill, or move it away."
            )
        return DelimitedTable(text)

    def _zip_tables(self, stream: Any, name: str, wrappers: tuple[str, ...]) -> Iterator[Table]:
        try:
            archive = zipfile.ZipFile(stream)
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
            raise damaged(name, error) from None
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        self.allowance.require(sum(entry.file_size for entry in entries))
        if "xl/workbook.xml" in archive.namelist():
            # The workbook reader does not limit decompression, so each entry is first unpacked here
            # to check it against the allowance.
            for entry in entries:
                self._entry(archive, entry, name)
            stream.seek(0)
            yield from sheet_tables(stream.read(), name)
            return
        for entry in entries:
            label = f"{name}[{entry.filename}]"
            if is_no_tape(entry.filename.replace("../", "")):
                self.skipped.append(label)
                continue
            for table in self.tables(self._entry(archive, entry, label), label, (*wrappers, "zip")):
                if len(entries) > 1 and table.name == label:
                    table.checksum = f"{entry.CRC}:{entry.file_size}"
                yield table

    def _entry(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, label: str) -> Any:
        if entry.flag_bits & 1:
            raise InputError(f"{label}: the archive is encrypted. Unpack it first.")
        return expanded(lambda: archive.open(entry), label, self.allowance)


def is_packed(head: bytes) -> bool:
    """Whether a file's first bytes show it to be compressed or an Arrow stream, and so readable
    only from its start.
    """
    return head.startswith((*_CODECS, *_ZIP, _IPC_STREAM))


def _rewound(stream: Any) -> Any:
    stream.seek(0)
    return stream


def _starting(head: bytes, kinds: dict[bytes, Any]) -> Any:
    return next((kind for magic, kind in kinds.items() if head.startswith(magic)), None)
