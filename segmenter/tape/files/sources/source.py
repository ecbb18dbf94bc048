"""The description of one input file, and the names of files that are skipped as not being tapes."""

import os
import re
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

import polars as pl

RESULT_MARKER = ".segmenter"
# A file of this name marks a folder that `watch` records to, where the last file may be growing.
RECORDING_MARKER = ".segmenter-recording"
FRAME_NAME = "the data frame"
# Lower and upper limits on the bytes of input that are grouped into one reading task.
TASK_BYTES = (1 << 20, 32 << 20)
# The fixed cost of opening a file, as the number of bytes that take equally long to read.
_OPENING_BYTES = 32 << 10
_NOT_A_TAPE = re.compile(
    r"\..*|~\$.*|__MACOSX|_SUCCESS|_(common_)?metadata|_temporary|Thumbs\.db|desktop\.ini"
    r"|(read_?me|licen[cs]e)([._ -].*)?|(sha\d*|md5)sums"
    r"|.*\.(md|rst|toml|sha\d*|md5|crc|true_orders\.csv)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Source:
    path: str
    size: int
    # A version stamp that changes whenever the content may have. A file that has been parsed before
    # is opened again only if its stamp has changed.
    stamp: str
    frame: pl.DataFrame | None = None
    # The fsspec options of the file's store. They may hold secrets, so they are never saved.
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    # A local file's device and inode, which identify it even after it is renamed.
    inode: str = ""

    @property
    def work(self) -> int:
        return self.size + _OPENING_BYTES

    @property
    def may_grow(self) -> bool:
        marker = os.path.join(os.path.dirname(self.path), RECORDING_MARKER)
        return self.path.endswith(".jsonl") and os.path.exists(marker)


def is_no_tape(relative_path: str) -> bool:
    return any(_NOT_A_TAPE.fullmatch(name) for name in PurePosixPath(relative_path).parts)


def inode_of(path: str, status: os.stat_result) -> str:
    """A file's device and inode as text, or its path on a network disk that has no inodes."""
    return f"{status.st_dev}:{status.st_ino}" if status.st_ino else path


def local_stamp(status: os.stat_result) -> str:
    # The change time catches an edit that keeps the size and restores the modification time.
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
