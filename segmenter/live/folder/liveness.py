"""A lock that shows whether a watch is alive: the system releases it when the process ends.

It is separate from the lock that keeps a second watch out of the folder. Testing a lock takes it
for an instant, so with a single lock a watch that started at that instant would be refused.
"""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from segmenter.store.folders import PARTIAL

_LOCK = ".segmenter-watch-alive"


@contextmanager
def shown_alive(out: Path) -> Iterator[str | None]:
    """Hold the liveness lock, and yield this host's name, or None if the disk has no locks.

    A new file is locked and then renamed into place, so no other process can be holding its lock.
    """
    draft = out / f"{PARTIAL}1"
    with draft.open("wb") as file:
        is_locked = _try_lock(file, is_shared=False)
        if is_locked:
            os.replace(draft, out / _LOCK)
            yield socket.gethostname()
    if not is_locked:
        draft.unlink()
        yield None


def has_died(out: Path, host: str | None) -> bool:
    """Whether the watch that ran on `host` has certainly ended. This needs no write access.

    A network disk may not show one host's locks to another, so on any other host the answer is
    False.
    """
    if host != socket.gethostname():
        return False
    try:
        with (out / _LOCK).open("rb") as file:
            # A shared lock is used, so that two simultaneous checks do not mistake each other for
            # the watch.
            return _try_lock(file, is_shared=True)
    except OSError:
        return False


def _try_lock(file: IO[bytes], is_shared: bool) -> bool:
    """Try to lock a file until it is closed, and return whether that succeeded.

    The `filelock` package is not used, because it has no shared `flock` and needs write access.
    """
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, (fcntl.LOCK_SH if is_shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
