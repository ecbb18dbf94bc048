"""Whether a worker can see a run's inputs, and write its output."""

import os
import secrets
from typing import Any

from segmenter.base.errors import SegmenterError
from segmenter.base.remote import filesystem, is_url, reaching
from segmenter.store.folders import Folder, write
from segmenter.tape.files.sources.source import Source


def what_is_unseen(inputs: list[Source], output: Folder | None, token: str) -> str | None:
    advice = "use a shared disk or an object store, with access for every worker"
    for source in inputs:
        if not _is_readable(source.path, source.options):
            return f"cannot see the input {source.path}: {advice}"
    if output is not None:
        try:
            output.read(token)
            write(output, token + secrets.token_hex(4), b"")
        except (OSError, SegmenterError):
            return f"cannot see or write the output {output.location}: {advice}"
    return None


def _is_readable(path: str, options: dict[str, Any]) -> bool:
    if not is_url(path):
        return os.access(path, os.R_OK)
    try:
        store, key = filesystem(path, options)
        with reaching(path):
            return bool(store.exists(key))
    except SegmenterError:
        return False
