"""Leases, which replace locks on an object store: a run writes one, and renews it while alive."""

import json
import os
import re
import secrets
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from segmenter.base.errors import SegmenterError
from segmenter.base.remote import reaching
from segmenter.store.folders import Folder, RemoteFolder

LOCK = ".segmenter-lock"
LEASE_SECONDS = 120


def busy(folder: Folder, who: str = "", advice: str = "") -> SegmenterError:
    return SegmenterError(
        f"{folder.location}: another run{who} is writing here and holds the lock. "
        f"Wait for it to end, or choose another --out.{advice}"
    )


class _Holder(NamedTuple):
    id: str
    host: str
    who: str
    renewed: float


def _sign_of_life(lease_id: str) -> Path:
    """The path of the local marker file that shows whether a lease's run is alive.

    A live run holds a lock on a `.lock` file beside the marker. So a marker without that lock means
    that the run died. A host name and a process id would not do, since containers can share both.
    """
    return Path(tempfile.gettempdir(), f"segmenter-lease-{lease_id}")


def _lock_of(sign: Path) -> FileLock:
    return FileLock(sign.with_suffix(".lock"), blocking=False)


def _remove(sign: Path) -> None:
    for path in (sign, sign.with_suffix(".lock")):
        with suppress(OSError):
            path.unlink()


def _is_on_s3(folder: RemoteFolder) -> bool:
    return folder.location.startswith("s3")


def _require_conditional_writes(folder: RemoteFolder) -> None:
    """Refuse an old botocore, which would write the lease whether or not another run has it."""
    if _is_on_s3(folder):
        from botocore import __version__ as version

        if [int(number) for number in version.split(".")[:2]] < [1, 36]:
            raise SegmenterError(
                f"{folder.location}: botocore {version} cannot keep two runs apart. Install 1.36 "
                'or later: pip install --upgrade ".[s3]" in the checkout.'
            )


class Lease:
    def __init__(self, folder: RemoteFolder) -> None:
        self._folder, self._id = folder, secrets.token_hex(8)
        self._key = f"{folder.path}/{LOCK}"

    @contextmanager
    def held(self) -> Iterator[Callable[[], None]]:
        _require_conditional_writes(self._folder)
        lapsed = self._lapsed_version()
        sign, ended = _sign_of_life(self._id), threading.Event()
        renewer = threading.Thread(target=self._renew, args=(ended,), daemon=True)
        with _lock_of(sign):
            sign.touch()
            try:
                self._take(lapsed)
                renewer.start()
                yield self._check
            finally:
                ended.set()
                if renewer.is_alive():
                    renewer.join()
                with suppress(SegmenterError):
                    if self._is_mine():
                        self._folder.delete([LOCK])
                    _remove(sign)

    def _lapsed_version(self) -> str | None:
        """The version of an expired lease to take over, or None if there is no lease.

        Raises SegmenterError if a live run holds the lease.
        """
        # Read the version before the content. If the lease changes after that, the conditional
        # write that takes it over is refused.
        version = self._version()
        if (holder := self._holder()) is None:
            return None
        left = holder.renewed + LEASE_SECONDS - time.time()
        if left > 0 and not _is_known_dead(holder):
            advice = f" If that run has died, its lease {LOCK} lapses in {left:.0f} seconds."
            raise busy(self._folder, f" ({holder.who})", advice)
        if _is_known_dead(holder):
            _remove(_sign_of_life(holder.id))
        return version

    def _take(self, lapsed: str | None) -> None:
        if lapsed is not None and not _is_on_s3(self._folder):
            # The lapsed lease is deleted, since stores other than S3 offer no write on the
            # condition that a file is unchanged.
            self._folder.delete([LOCK])
            lapsed = None
        try:
            self._write(replacing=lapsed)
        except (FileExistsError, FileNotFoundError, SegmenterError) as error:
            # If the response to a successful write is lost, the client retries and finds this run's
            # own lease.
            if self._is_mine():
                return
            if isinstance(error, SegmenterError) and self._version() in (lapsed, None):
                raise
            raise busy(self._folder) from None

    def _version(self) -> str | None:
        """The lease's ETag, which changes with every write. None if there is no lease."""
        with suppress(FileNotFoundError), reaching(self._folder.location):
            self._folder.store.invalidate_cache(self._key)
            return str(self._folder.store.info(self._key).get("ETag", ""))
        return None

    def _holder(self) -> _Holder | None:
        try:
            content = self._folder.read(LOCK)
            with suppress(ValueError, KeyError, TypeError):
                lease = json.loads(content)
                who = f"process {lease['pid']} on {lease['host']}"
                return _Holder(str(lease["id"]), lease["host"], who, float(lease["renewed"]))
            with reaching(self._folder.location):
                written = self._folder.store.modified(self._key).timestamp()
        except FileNotFoundError:
            return None
        return _Holder("", "", "whose lease cannot be read", written)

    def _write(self, replacing: str | None) -> None:
        """Write the lease, on condition that its stored version is still `replacing`.

        With None, the condition is that no lease exists. Only S3 can check a version.
        """
        owner = {"host": socket.gethostname(), "pid": os.getpid(), "id": self._id}
        lease = json.dumps({**owner, "renewed": time.time()}).encode()
        mode = "create" if replacing is None else "overwrite"
        condition = {"IfMatch": replacing} if replacing and _is_on_s3(self._folder) else {}
        with reaching(self._folder.location):
            self._folder.store.pipe_file(self._key, lease, mode=mode, **condition)

    def _is_mine(self) -> bool:
        return (holder := self._holder()) is not None and holder.id == self._id

    def _check(self) -> None:
        if not self._is_mine():
            raise busy(self._folder)

    def _renew(self, ended: threading.Event) -> None:
        while not ended.wait(LEASE_SECONDS / 6):
            with suppress(SegmenterError, OSError):
                version = self._version()
                self._check()
                self._write(replacing=version)


def _is_known_dead(holder: _Holder) -> bool:
    if holder.host != socket.gethostname() or not re.fullmatch("[0-9a-f]{16}", holder.id):
        return False
    sign = _sign_of_life(holder.id)
    with suppress(OSError):
        if sign.exists():
            with _lock_of(sign):
                return True
    return False
