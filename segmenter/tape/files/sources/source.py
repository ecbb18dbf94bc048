"""One file to read, and which files are no tapes."""

import os
import re
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

import polars as pl

RESULT_MARKER = ".segmenter"
# This file marks a folder that `watch` records to, whose last file may be growing.
RECORDING_MARKER = ".segmenter-recording"
FRAME_NAME = "the data frame"
# The least and the most bytes that one task reads.
TASK_BYTES = (1 << 20, 32 << 20)
# Opening a file costs as much as reading this many bytes.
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
    # A stamp that changes whenever the content may have. Only then is the file opened.
    stamp: str
    frame: pl.DataFrame | None = None
    # The options of the file's store. They may hold secrets, so they go into no record.
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    # The identity of a local file, which it keeps under any name.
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
    """A file's device and inode as text. Some network disks have no inodes."""
    return f"{status.st_dev}:{status.st_ino}" if status.st_ino else path


def local_stamp(status: os.stat_result) -> str:
    # The change time catches an edit that keeps the size and restores the modification time.
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
