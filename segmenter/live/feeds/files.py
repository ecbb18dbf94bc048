"""A file or folder that grows."""

import logging
import os
from collections import Counter
from dataclasses import dataclass
from threading import Event

import polars as pl

from segmenter.base.errors import InputError
from segmenter.live.feeds.batch import Batch, Batches, Pace
from segmenter.live.feeds.parsing import GrowingTable
from segmenter.tape.files.containers import HEAD_BYTES, is_packed
from segmenter.tape.files.formats.json_frames import json_form
from segmenter.tape.files.sources.listing import find_sources
from segmenter.tape.files.sources.source import Source
from segmenter.tape.layouts.options import ReadOptions

log = logging.getLogger("segmenter")
# So many bytes are read in one turn, unless one line or one packed file is longer.
_BYTES_A_TURN = 8 << 20


@dataclass
class _Followed:
    table: GrowingTable
    # Which file this is on its disk, and how far its lines have been read.
    inode: int
    offset: int = 0
    # Its stamp when it was last looked at, and when it was last read to its end.
    seen: str = ""
    done: str = ""


def _is_line_by_line(head: bytes) -> bool:
    is_binary = is_packed(head) or head.startswith((b"PAR1", b"ARROW1")) or b"\0" in head
    form = json_form(head.decode("utf-8", "replace").lstrip("\ufeff"))
    # B3's files state their length in their first and last line.
    return not is_binary and form in (None, "lines") and not head.startswith(b"RH ")


class Files:
    def __init__(self, path: str, out: str, options: ReadOptions) -> None:
        if not os.path.exists(path) and not any(mark in path for mark in "*?["):
            raise InputError(
                f"{path}: no such file or folder. Check the path, or create the folder."
            )
        self._path, self._out, self._options = path, out, options
        self._files: dict[str, _Followed] = {}
        self.skipped = Counter[str]()
        self._has_trades = False

    def batches(self, stop: Event) -> Batches:
        pace = Pace(stop)
        while not stop.is_set():
            batches, read = [], 0
            for source in self._changed():
                batch, length = self._read(source)
                batches.append(batch)
                if (read := read + length) >= _BYTES_A_TURN:
                    break
            filled = [own for own in batches if own.trades.height]
            self._has_trades |= bool(filled)
            trades = pl.concat([Batch().trades, *(own.trades for own in filled)])
            yield Batch(
                trades.sort("day", "time", maintain_order=True), filled[0].clock if filled else ""
            )
            pace.wait(is_behind=read >= _BYTES_A_TURN)

    def _changed(self) -> list[Source]:
        try:
            sources = find_sources(self._path, {}, self._out)[0]
        except InputError:  # It is empty so far, or a file went while it was listed.
            return []
        self._files = {
            own.path: self._files[own.path] for own in sources if own.path in self._files
        }
        return [
            own
            for own in sources
            if own.size and (own.path not in self._files or self._files[own.path].done != own.stamp)
        ]

    def _read(self, source: Source) -> tuple[Batch, int]:
        """Its new trades, and the bytes that were read for them."""
        try:
            with open(source.path, "rb") as file:
                own = self._followed(source, os.fstat(file.fileno()).st_ino)
                is_still, own.seen = own.seen == source.stamp, source.stamp
                if not _is_line_by_line(file.read(HEAD_BYTES)):
                    return self._read_whole(source, own, is_still)
                file.seek(own.offset)
                lines = file.readlines(_BYTES_A_TURN)
        except FileNotFoundError:
            return Batch(), 0
        if sum(map(len, lines)) < _BYTES_A_TURN:
            own.done = source.stamp
        whole = [line for line in lines if line.endswith(b"\n")]
        try:
            batch = own.table.add_lines(whole)
        except InputError as error:
            return self._refused(source, own, error), 0
        own.offset += sum(map(len, whole))
        return batch, sum(map(len, whole))

    def _followed(self, source: Source, inode: int) -> _Followed:
        own = self._files.get(source.path)
        if own is None or source.size < own.offset or (own.offset and inode != own.inode):
            table = GrowingTable(source.path, self._options, self.skipped)
            own = self._files[source.path] = _Followed(table, inode)
        return own

    def _read_whole(self, source: Source, own: _Followed, is_still: bool) -> tuple[Batch, int]:
        try:
            batch, own.done = own.table.read_whole(source), source.stamp
        except InputError as error:
            # It may be half written. If it stays as it is, it is told.
            if is_still:
                own.done = source.stamp
                log.warning("%s It is read when it changes.", error)
            return Batch(), 0
        return batch, 8 * source.size

    def _refused(self, source: Source, own: _Followed, error: InputError) -> Batch:
        """Until some file has been read, the options are the likely fault."""
        if not self._has_trades:
            raise error
        own.done = source.stamp
        log.warning("%s It is read when it changes.", error)
        return Batch()
