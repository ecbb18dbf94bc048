"""Appending to and reading line-based files so that they survive a kill, power cut or full disk."""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from segmenter.base.errors import about

log = logging.getLogger("segmenter")
_STEP = 1 << 16


def append_lines(path: Path, text: str) -> None:
    """Append all of the lines or none, so that a full disk leaves no half line."""
    try:
        with path.open("ab", buffering=0) as file:
            length, rest = file.tell(), memoryview(text.encode())
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                with suppress(OSError):
                    file.truncate(length)
                raise
    except OSError as error:
        raise about(error, path) from None


def mend(path: Path) -> None:
    """Truncate the incomplete last line that `kill -9` or a power cut may have left in a file."""
    if not path.is_file():
        return
    with path.open("r+b") as file:
        length = end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(end - _STEP, 0))
            end = start + file.read(end - start).rfind(b"\n") + 1
            if end > start:
                break
        if end < length:
            log.warning("%s: it ended in a broken line, which is taken away.", path)
            file.truncate(end)


def sync(path: Path) -> None:
    try:
        if path.is_file():
            with path.open("rb") as file:
                os.fsync(file.fileno())
    except FileNotFoundError:  # The file was moved away after the check above.
        pass
    except OSError as error:
        raise about(error, path) from None


def as_object(line: bytes, key: str) -> dict[str, Any] | None:
    """Parse a line as a JSON object that has `key`, or return None.

    Anything up to the last zero byte is ignored, as a power cut can leave zeros in front of a line.
    """
    try:
        value = json.loads(line.rpartition(b"\0")[2])
    except ValueError:
        return None
    return value if isinstance(value, dict) and key in value else None


def objects_in(path: Path, key: str) -> Iterator[dict[str, Any]]:
    if not path.is_file():
        return
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if (value := as_object(line, key)) is not None:
                yield value
            elif line.strip():
                log.warning("%s, line %d: it is damaged, and is passed over.", path, number)
