"""Listing the files that a URL names, in an object store or on the web."""

import glob
import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

from segmenter.base.errors import InputError, SegmenterError
from segmenter.base.remote import (
    StorageOptions,
    filesystem,
    in_words,
    is_web,
    options_for,
    reaching,
)
from segmenter.tape.files.sources.source import RESULT_MARKER, Source, is_no_tape

# Endings of the placeholder keys that Hadoop and storage consoles create to represent a folder.
_FOLDER_MARKS = ("/", "_$folder$")


def remote_sources(
    url: str, out: str | None, storage: StorageOptions, skipped: list[str]
) -> Iterator[Source]:
    options = options_for(url, storage)
    store, path = filesystem(url, options)
    if is_web(url):
        yield _web_source(store, url, options)
        return
    scheme = url.partition("://")[0]

    def source(key: str, info: dict[str, Any]) -> Source:
        version = info.get("ETag") or store.ukey(key)
        return Source(
            f"{scheme}://{key}", info["size"], f"{info['size']}:{version}", options=options
        )

    # The URL is first tried as the name of one object, which needs no permission to list the
    # bucket.
    with suppress(FileNotFoundError, SegmenterError), reaching(url):
        if (info := store.info(path))["type"] == "file" and info["size"]:
            yield source(path, info)
            return
    try:
        with reaching(url):
            base, entries, results = _search(store, path)
    except FileNotFoundError:
        return
    skipped.extend(f"{scheme}://{folder} (output folder)" for folder in results)
    folders = {str(parent) for key in entries for parent in PurePosixPath(key).parents}
    for key, info in entries.items():
        name = f"{scheme}://{key}"
        is_folder = key.endswith(_FOLDER_MARKS) or (key in folders and not info["size"])
        if is_folder or key.startswith(results) or name.startswith(f"{out}/"):
            continue
        if is_no_tape(key.removeprefix(base)):
            skipped.append(name)
        else:
            yield source(key, info)


def _search(store: Any, path: str) -> tuple[str, dict[str, dict[str, Any]], tuple[str, ...]]:
    """List the objects under a path or a glob in a store.

    Returns the folder that was searched, the details of each object by key, and the segmenter
    result folders that hold any of those objects.
    """
    base, entries = path, store.find(path, detail=True)
    known = set(entries)
    if not entries and glob.has_magic(path):
        from fsspec.utils import glob_translate

        base = re.split(r"[*?\[]", path)[0].rpartition("/")[0]
        below, matches = store.find(base, detail=True), re.compile(glob_translate(path)).match
        known = set(below)
        entries = {
            key: info
            for key, info in below.items()
            if any(matches(str(candidate)) for candidate in (key, *PurePosixPath(key).parents))
        }
        # The glob's fixed prefix may itself lie inside a result folder, so its parents are checked
        # for the marker file too.
        above = (f"{parent}/{RESULT_MARKER}" for parent in PurePosixPath(base).parents[:-1])
        known |= set(filter(lambda key: _is_there(store, key), above))
    marks = [key.removesuffix(RESULT_MARKER) for key in known if key.endswith(f"/{RESULT_MARKER}")]
    return base, entries, tuple(mark for mark in marks if any(k.startswith(mark) for k in entries))


def _is_there(store: Any, key: str) -> bool:
    with suppress(OSError):
        return bool(store.isfile(key))
    return False


def _web_source(store: Any, url: str, options: dict[str, Any]) -> Source:
    try:
        with reaching(url):
            info = store.info(url)
    except FileNotFoundError as error:
        cause = in_words(error.__cause__) if error.__cause__ else "not found"
        raise InputError(f"{url}: it cannot be fetched ({cause}). Check the address.") from None
    # A file with no ETag gets a random version, so that every run opens it and compares its content
    # hash.
    version = info.get("ETag") or secrets.token_hex(8)
    return Source(url, info["size"] or 0, f"{info['size']}:{version}", options=options)
