"""Expanding the paths, globs and URLs that the user gave into a list of files to read."""

import glob
import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from segmenter.base.errors import InputError, listed
from segmenter.base.remote import StorageOptions, is_url, without_file_scheme
from segmenter.tape.files.file_names import natural
from segmenter.tape.files.formats.frames import as_polars, frame_digest, is_frame
from segmenter.tape.files.sources.remote import remote_sources
from segmenter.tape.files.sources.source import (
    FRAME_NAME,
    RECORDING_MARKER,
    RESULT_MARKER,
    Source,
    inode_of,
    is_no_tape,
    local_stamp,
)


def find_sources(
    inputs: Any, storage: StorageOptions, out: str | None = None
) -> tuple[list[Source], list[str]]:
    """List the files to read from paths, folders, globs, URLs or a data frame.

    Returns the sources in natural order of their paths, and the names that were skipped. The output
    folder `out` is never read.
    """
    if is_frame(inputs):
        frame = as_polars(inputs)
        return [Source(FRAME_NAME, int(frame.estimated_size()), frame_digest(frame), frame)], []
    several = isinstance(inputs, Iterable) and not isinstance(inputs, str)
    names = list(inputs) if several else [inputs]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError("inputs must be paths, URLs, or one Polars or pandas frame")
    if not names:
        raise InputError("no input was given. Name a file, a folder, a glob or a URL.")
    found: dict[str, Source] = {}
    skipped: list[str] = []
    for name in (without_file_scheme(os.fspath(name)) for name in names):
        if is_url(name):
            sources = list(remote_sources(name, out, storage, skipped))
        else:
            sources = list(local_sources(name, out, skipped))
        if not sources:
            mention = f" (skipped: {listed(skipped)})" if skipped else ""
            raise InputError(f"{name}: no input files here{mention}. Check the path.")
        found.update((source.path, source) for source in sources)
    return [found[path] for path in sorted(found, key=natural)], sorted(set(skipped))


def _refuse(error: InputError) -> None:
    raise error from None


def local_sources(
    name: str, out: str | None, skipped: list[str], on_fault: Callable[[InputError], None] = _refuse
) -> Iterator[Source]:
    """Yield the files that a local path, folder or glob names.

    Each error is passed to `on_fault`. If that returns instead of raising, the listing continues.
    """
    name = os.path.expanduser(name)
    seen: set[str] = set()

    def visit(path: Path) -> Iterator[Source]:
        try:
            status = path.stat()
            if re.search("[\ud800-\udfff]", str(path)):
                on_fault(InputError(f"{str(path)!a}: the name is not valid UTF-8. Rename it."))
            elif stat.S_ISREG(status.st_mode):
                inode = inode_of(str(path), status)
                yield Source(str(path), status.st_size, local_stamp(status), inode=inode)
            elif not stat.S_ISDIR(status.st_mode):
                cause = "this is a pipe or a device. Save it to a file first."
                on_fault(InputError(f"{path}: {cause}"))
            elif _holds_results(path, out):
                skipped.append(f"{path} (output folder)")
            elif (real := os.path.realpath(path)) not in seen:
                seen.add(real)
                yield from visit_all(sorted(path.iterdir()))
        except OSError as error:
            # A file that was deleted after its folder was listed is not an error.
            if os.path.lexists(path) or not isinstance(error, FileNotFoundError):
                cause = f"{error.strerror}. Make it readable, or move it away."
                on_fault(InputError(f"{path}: {cause}"))

    def visit_all(paths: list[Path]) -> Iterator[Source]:
        for path in paths:
            if not is_no_tape(path.name):
                yield from visit(path)
            elif path.name != RECORDING_MARKER:
                skipped.append(str(path))

    if os.path.lexists(name):
        yield from visit(Path(os.path.abspath(name)))
    elif glob.has_magic(name):
        matches = [Path(os.path.abspath(match)) for match in glob.glob(name, recursive=True)]
        outside = [m for m in matches if not any(_holds_results(p, out) for p in m.parents)]
        yield from visit_all(sorted(outside))
    else:
        on_fault(InputError(f"{name}: no such file or folder. Check the path."))


def _holds_results(folder: Path, out: str | None) -> bool:
    return str(folder) == out or (folder / RESULT_MARKER).exists()
