"""Writing to what a user names: a file, a link, a pipe, a device or standard output."""

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from segmenter.base.errors import about
from segmenter.store.folders import LocalFolder


def is_standard_output(name: str) -> bool:
    with suppress(OSError, ValueError):
        return name == "-" or os.path.samestat(os.stat(name), os.fstat(sys.stdout.fileno()))
    return False


def is_stream(name: str) -> bool:
    return is_standard_output(name) or (os.path.exists(name) and not os.path.isfile(name))


@contextmanager
def writing_to(name: str) -> Iterator[IO[bytes]]:
    """Open an output path, or "-" for standard output, for writing bytes.

    A regular file is replaced atomically. A hard-linked file, a pipe or a device is written in
    place, since replacing it would cut off whatever else uses it.
    """
    try:
        if is_standard_output(name):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
            return
        target = Path(os.path.realpath(name))
        old = os.stat(name) if os.path.exists(name) else None
        if old is not None and not os.access(name, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        if old is not None and not _can_be_replaced(target, old):
            with open(name, "wb") as file:
                yield file
            return
        with LocalFolder(str(target.parent)).writing(target.name) as file:
            if old is not None and os.name == "posix":
                with suppress(PermissionError):
                    os.fchown(file.fileno(), old.st_uid, old.st_gid)
                os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode))
            yield file
    except OSError as error:
        raise about(error, "standard output" if name == "-" else name) from None


def _can_be_replaced(target: Path, old: os.stat_result) -> bool:
    is_plain = stat.S_ISREG(old.st_mode) and old.st_nlink == 1 and target.exists()
    return is_plain and not os.path.ismount(target) and os.access(target.parent, os.W_OK)
