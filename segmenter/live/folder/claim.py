"""Locking an output folder for one watch, after checking that it holds nothing else."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from segmenter.base.errors import InputError, SegmenterError, listed
from segmenter.live.folder.appending import as_object
from segmenter.live.folder.journal import ALERTS, STATE
from segmenter.live.folder.recording import TAPE
from segmenter.store.folders import PARTIAL, LocalFolder
from segmenter.store.holding.claim import HARMLESS
from segmenter.tape.files.sources.source import RECORDING_MARKER, RESULT_MARKER

_LOCK = ".segmenter-watch-lock"


@contextmanager
def held(out: str) -> Iterator[LocalFolder]:
    folder = LocalFolder(out)
    try:
        folder.path.mkdir(parents=True, exist_ok=True)
        names = folder.names()
    except OSError as error:
        raise InputError(
            f"{out}: it cannot be the output folder ({error.strerror}). Choose another --out."
        ) from None
    if RESULT_MARKER in names:
        raise InputError(f"{out}: this folder holds a run's result. Choose another --out.")
    has_watched = STATE in names or _LOCK in names
    foreign = [name for name in names if not _is_ours(folder.path / name, has_watched)]
    if foreign:
        raise InputError(
            f"{out}: this folder holds other files ({listed(foreign, 3)}). Choose a new or empty "
            "folder for --out."
        )
    lock = FileLock(folder.path / _LOCK, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise SegmenterError(
            f"{out}: another watch is using this folder. Stop it, or choose another --out."
        ) from None
    try:
        folder.delete(name for name in folder.names() if re.fullmatch(f"{PARTIAL}[0-9a-f]+", name))
        yield folder
    finally:
        lock.release()


def _is_ours(path: Path, has_watched: bool) -> bool:
    """Whether an existing file or subfolder is compatible with using the folder for a watch.

    Once a folder has been used by a watch (`has_watched`), other files in it are tolerated, unless
    they take a name that the watch needs.
    """
    if path.name == TAPE:
        is_marked = (path / RECORDING_MARKER).exists()
        return is_marked or (path.is_dir() and not any(path.iterdir()))
    if path.name == ALERTS and not has_watched and path.is_file():
        with path.open("rb") as file:
            line = file.readline(1 << 16)
        return not line or as_object(line, "at_tick") is not None
    return has_watched or path.name == ALERTS or bool(HARMLESS.fullmatch(path.name))
