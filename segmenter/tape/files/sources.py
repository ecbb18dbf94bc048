"""From what the user named to the list of files to read."""

import glob
import os
import re
import stat
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

import polars as pl

from segmenter.base.errors import InputError, listed
from segmenter.base.remote import filesystem, is_url, reaching, without_file_scheme
from segmenter.tape.files.frames import as_polars, frame_digest, is_frame

RESULT_MARKER = ".segmenter"
FRAME_NAME = "the data frame"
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
    # Changes whenever the content may have; only then is the file opened.
    stamp: str
    frame: pl.DataFrame | None = None


def is_no_tape(relative_path: str) -> bool:
    return any(_NOT_A_TAPE.fullmatch(name) for name in PurePosixPath(relative_path).parts)


def partitions(path: str) -> dict[str, str | None]:
    """The columns that hive-style folders such as symbol=ABC stand for."""
    pairs = (folder.partition("=") for folder in re.split(r"[\\/]", path)[:-1] if "=" in folder)
    return {
        unquote(name): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for name, _, value in pairs
    }


def local_stamp(status: os.stat_result) -> str:
    # The change time catches an edit that keeps the size and restores the modification time.
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


def find_sources(inputs: Any, out: str | None = None) -> tuple[list[Source], list[str]]:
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
        search = _remote_sources if is_url(name) else _local_sources
        sources = list(search(name, out, skipped))
        if not sources:
            mention = f" (skipped: {listed(skipped)})" if skipped else ""
            raise InputError(f"{name}: no input files here{mention}. Check the path.")
        found.update((source.path, source) for source in sources)
    return [found[path] for path in sorted(found)], sorted(set(skipped))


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
            if is_no_tape(path.name):
                skipped.append(str(path))
            else:
                yield from visit(path)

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


def _remote_sources(url: str, out: str | None, skipped: list[str]) -> Iterator[Source]:
    store, path = filesystem(url)
    entries: dict[str, dict[str, Any]] = {}
    try:
        with reaching(url):
            for root in store.glob(path) if glob.has_magic(path) else [path]:
                entries.update(store.find(root, detail=True))
    except FileNotFoundError:
        return
    scheme = url.partition("://")[0]
    results = [key.removesuffix(RESULT_MARKER) for key in entries if key.endswith(RESULT_MARKER)]
    skipped.extend(f"{scheme}://{folder} (output folder)" for folder in results)
    base = re.split(r"[*?\[]", path)[0].rpartition("/")[0] if glob.has_magic(path) else path
    for key, info in entries.items():
        name = f"{scheme}://{key}"
        if key.endswith("/") or key.startswith(tuple(results)) or name.startswith(f"{out}/"):
            continue
        if is_no_tape(key.removeprefix(base)):
            skipped.append(name)
        else:
            version = info.get("ETag") or store.ukey(key)
            yield Source(name, info["size"], f"{info['size']}:{version}")
