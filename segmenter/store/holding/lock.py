"""One run at a time in a result folder. The lock of a run that died does not count."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from segmenter.store.folders import Folder, LocalFolder, RemoteFolder
from segmenter.store.holding.lease import LOCK, Lease, busy


@contextmanager
def locked(folder: Folder) -> Iterator[Callable[[], None]]:
    """Hold the folder. Yields a check that raises if the hold has been lost."""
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
        # There is nothing to check, since the system frees this lock when the process ends and not
        # before.
        yield lambda: None
    finally:
        lock.release()
