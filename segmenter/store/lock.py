"""One run at a time in a result folder. The lock of a run that died does not count."""

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from filelock import FileLock, Timeout

from segmenter.base.errors import SegmenterError
from segmenter.base.remote import reaching
from segmenter.store.folders import Folder, LocalFolder, RemoteFolder

LOCK = ".segmenter-lock"
LEASE_SECONDS = 120


def _busy(folder: Folder, who: str = "") -> SegmenterError:
    return SegmenterError(
        f"{folder.location}: another run{who} is writing here and holds the lock. "
        "Wait for it to end, or choose another --out."
    )


@contextmanager
def locked(folder: Folder) -> Iterator[Callable[[], None]]:
    """Hold the folder. Yields a check that raises if the hold has been lost."""
    if isinstance(folder, RemoteFolder):
        with _Lease(folder).held() as check:
            yield check
        return
    assert isinstance(folder, LocalFolder)
    lock = FileLock(folder.path / LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise _busy(folder) from None
    try:
        # The system frees this lock when the process ends, and not before.
        yield lambda: None
    finally:
        lock.release()


class _Lease:
    """An object store has no locks, so a run writes a lease and renews it while it lives."""

    def __init__(self, folder: RemoteFolder) -> None:
        self._folder = folder
        self._owner = {"host": socket.gethostname(), "pid": os.getpid(), "id": secrets.token_hex(8)}

    @contextmanager
    def held(self) -> Iterator[Callable[[], None]]:
        if (holder := self._holder()) is not None:
            if _is_alive(holder):
                raise _busy(self._folder, f" (process {holder['pid']} on {holder['host']})")
            self._folder.delete([LOCK])
        try:
            self._write("create")
        except FileExistsError:
            raise _busy(self._folder) from None
        ended = threading.Event()
        renewer = threading.Thread(target=self._renew, args=(ended,), daemon=True)
        renewer.start()
        try:
            yield self._check
        finally:
            ended.set()
            renewer.join()
            with suppress(SegmenterError):
                self._check()
                self._folder.delete([LOCK])

    def _holder(self) -> dict[str, Any] | None:
        try:
            return dict(json.loads(self._folder.read(LOCK)))
        except FileNotFoundError:
            return None

    def _write(self, mode: str) -> None:
        lease = json.dumps({**self._owner, "renewed": time.time()}).encode()
        with reaching(self._folder.location):
            self._folder.store.pipe_file(f"{self._folder.path}/{LOCK}", lease, mode=mode)

    def _check(self) -> None:
        if (self._holder() or {}).get("id") != self._owner["id"]:
            raise _busy(self._folder)

    def _renew(self, ended: threading.Event) -> None:
        while not ended.wait(LEASE_SECONDS / 8):
            with suppress(SegmenterError):
                self._check()
                self._write("overwrite")


def _is_alive(holder: dict[str, Any]) -> bool:
    import psutil

    if time.time() - holder["renewed"] > LEASE_SECONDS:
        return False
    if holder["host"] != socket.gethostname():
        return True
    try:
        return bool(psutil.Process(holder["pid"]).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
