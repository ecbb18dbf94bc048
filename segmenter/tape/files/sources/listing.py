"""From what the user named to the list of files to read."""

import glob
import os
import re
import stat
from collections.abc import Iterable, Iterator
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
    is_no_tape,
    local_stamp,
)


def find_sources(
    inputs: Any, storage: StorageOptions, out: str | None = None
) -> tuple[list[Source], list[str]]:
    """The files behind files, folders, globs and URLs, and what was skipped among them."""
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
            sources = list(_local_sources(name, out, skipped))
        if not sources:
            mention = f" (skipped: {listed(skipped)})" if skipped else ""
            raise InputError(f"{name}: no input files here{mention}. Check the path.")
        found.update((source.path, source) for source in sources)
    return [found[path] for path in sorted(found, key=natural)], sorted(set(skipped))


def _local_sources(name: str, out: str | None, skipped: list[str]) -> Iterator[Source]:
    name = os.path.expanduser(name)
    seen: set[str] = set()

    def visit(path: Path) -> Iterator[Source]:
        status = path.stat()
        if re.search("[\ud800-\udfff]", str(path)):
            raise InputError(f"{str(path)!a}: the name is not valid UTF-8. Rename it.")
        if stat.S_ISREG(status.st_mode):
            yield Source(str(path), status.st_size, local_stamp(status))
        elif not stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a pipe or a device. Save it to a file first.")
        elif _holds_results(path, out):
            skipped.append(f"{path} (output folder)")
        elif (real := os.path.realpath(path)) not in seen:
            seen.add(real)
            yield from visit_all(sorted(path.iterdir()))

    def visit_all(paths: list[Path]) -> Iterator[Source]:
        for path in paths:
            if not is_no_tape(path.name):
                yield from visit(path)
            elif path.name != RECORDING_MARKER:
                skipped.append(str(path))

    try:
        if os.path.lexists(name):
            yield from visit(Path(os.path.abspath(name)))
        elif glob.has_magic(name):
            matches = [Path(os.path.abspath(match)) for match in glob.glob(name, recursive=True)]
            outside = [m for m in matches if not any(_holds_results(p, out) for p in m.parents)]
            yield from visit_all(sorted(outside))
        else:
            raise InputError(f"{name}: no such file or folder. Check the path.")
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. Make it readable, or move it away."
        ) from None


def _holds_results(folder: Path, out: str | None) -> bool:
    return str(folder) == out or (folder / RESULT_MARKER).exists()
