"""Following one file of a watched folder as it grows, is rewritten or is renamed."""

import os
import shutil
import tempfile
import time
from contextlib import suppress
from typing import IO

from segmenter.base.errors import InputError
from segmenter.live.faults import Faults
from segmenter.live.feeds.batch import Batch
from segmenter.live.feeds.lines import Lines
from segmenter.live.feeds.parsing import GrowingTable
from segmenter.tape.files.containers import HEAD_BYTES
from segmenter.tape.files.sources.source import inode_of, local_stamp
from segmenter.tape.layouts.options import ReadOptions

# A file counts as saved once it has not changed for `SAVED_AFTER` seconds, and as finished after
# `_DONE_AFTER`.
SAVED_AFTER, _DONE_AFTER = 1.0, 3600.0
_WARN_AFTER = 60.0


class Followed:
    """A file that is being watched. If lines are appended, only those are read. After any other
    change, the whole file is read again.
    """

    def __init__(self, path: str, options: ReadOptions, faults: Faults) -> None:
        self.path, self._options, self._faults = path, options, faults
        # The file's version stamp (size and modification times) when it was last read.
        self.stamp = ""
        # The error from the last attempt to read the file, or None if it succeeded.
        self.error: InputError | None = None
        # The file stays open, so that its last lines can be read after it has been moved away.
        self.file: IO[bytes] | None = None
        self._table: GrowingTable | None = None
        self._lines = Lines(b"", None)
        # The byte offset up to which whole lines have been read, and the first and last bytes
        # before that offset. If those bytes are unchanged, the file has only been appended to.
        self._offset, self._head, self._tail = 0, b"", b""
        self._half_line = b""
        self._modified, self._noticed = 0.0, time.monotonic()

    @property
    def age(self) -> float:
        """Seconds since the file last changed.

        It is at least the time since the change was noticed, because a network disk's clock may be
        ahead of this machine's.
        """
        return max(time.time() - self._modified, time.monotonic() - self._noticed)

    @property
    def may_be_half_saved(self) -> bool:
        goes_back = bool(self._table and self._table.goes_back)
        # In a newest-first file, an unterminated last line is the earliest trade. The file counts
        # as half saved until `last_line` has read that line, however old the file is.
        if goes_back and self._half_line.strip():
            return True
        return (goes_back or self.error is not None) and self.age < SAVED_AFTER

    @property
    def is_read(self) -> bool:
        return bool(self.stamp) and not (self.error or self._half_line)

    @property
    def can_grow(self) -> bool:
        return self._lines.can_grow

    def open(self, inode: str) -> None:
        self.close()
        self.file = open(self.path, "rb", buffering=0)  # noqa: SIM115
        if inode_of(self.path, os.fstat(self.file.fileno())) != inode:
            self.close()
            raise FileNotFoundError(f"{self.path} is another file by now")

    def close(self) -> None:
        file, self.file = self.file, None
        if file:
            with suppress(OSError):
                file.close()

    def read(self) -> Batch:
        """Read the file's new trades. If it was rewritten, its old trades are returned
        again too.
        """
        if (file := self.file) is None:
            return Batch()
        status = os.fstat(file.fileno())
        self._modified, self._noticed = status.st_mtime, time.monotonic()
        try:
            batch, self.error = self._read(file, status.st_size), None
        except InputError as error:
            batch, self.error, self._table, self._half_line = Batch(), error, None, b""
        self.stamp = local_stamp(status)
        return batch

    def last_line(self) -> Batch:
        """Read the file's last line if it has no line end and can be assumed complete.

        Such a line may be half written. So it is read only once the file has been unchanged for
        SAVED_AFTER seconds if it is newest first, and so is saved whole, or else for _DONE_AFTER.
        """
        if not (self._half_line.strip() and self._table):
            return Batch()
        if self.age < (SAVED_AFTER if self._table.goes_back else _DONE_AFTER):
            if self.age > _WARN_AFTER:
                self._faults.warn_once(f"{self.path}: its last line has no end, and so waits.")
            return Batch()
        table, line = self._table, self._lines.as_text(self._half_line)
        self._table, self._half_line = None, b""
        try:
            return table.add_lines(line, is_last=True)
        except InputError as error:
            self.error = error
            return Batch()

    def _read(self, file: IO[bytes], size: int) -> Batch:
        if self._table is None or not self._has_only_grown(file):
            if size < self._offset:
                self._faults.warn_once(f"{self.path}: it was cut short, and is read anew.")
            self._table = GrowingTable(self.path, self._options, self._faults)
            self._offset, self._head, self._tail = 0, b"", b""
            file.seek(0)
            self._lines = Lines(file.read(HEAD_BYTES), self._options.given.encoding)
        if not self._lines.can_grow:
            self._half_line = b""
            # A copy is read, since some formats are opened by name and the file may be renamed
            # meanwhile.
            with tempfile.NamedTemporaryFile() as copy:
                file.seek(0)
                shutil.copyfileobj(file, copy)
                copy.flush()
                return self._table.read_whole(copy)
        file.seek(self._offset)
        content = file.read()
        whole = self._lines.length_of_whole(content)
        self._head += content[: min(whole, HEAD_BYTES - len(self._head))]
        self._tail = (self._tail + content[max(whole - HEAD_BYTES, 0) : whole])[-HEAD_BYTES:]
        self._offset, self._half_line = self._offset + whole, content[whole:]
        return self._table.add_lines(self._lines.as_text(content[:whole]))

    def _has_only_grown(self, file: IO[bytes]) -> bool:
        file.seek(0)
        head = file.read(len(self._head))
        file.seek(self._offset - len(self._tail))
        return bool(head) and head == self._head and file.read(len(self._tail)) == self._tail
