"""The lock that allows one run at a time in a result folder. A dead run's lock does not block."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from segmenter.store.folders import Folder, LocalFolder, RemoteFolder
from segmenter.store.holding.lease import LOCK, Lease, busy


@contextmanager
def locked(folder: Folder) -> Iterator[Callable[[], None]]:
    """Lock the folder, and yield a function that raises an error if the lock has been lost."""
    if isinstance(folder, RemoteFolder):
        with Lease(folder).held() as check:
            yield check
        return
    assert isinstance(folder, LocalFolder)
    lock = FileLock(folder.path / LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise busy(folder) from None
    try:
        # A local file lock cannot be lost while the process lives, so there is nothing to check.
        yield lambda: None
    finally:
        lock.release()
