"""Opening a source as a local file, after downloading it if it is remote."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from segmenter.base.errors import InputError
from segmenter.base.remote import download, filesystem, is_url
from segmenter.tape.files.sources.remote import remote_sources
from segmenter.tape.files.sources.source import Source, local_stamp

# Byte ranges of a file, each as a start offset and an exclusive end offset.
Ranges = Sequence[tuple[int, int]]
_FETCH_BYTES = 64 << 20


@contextmanager
def opened(source: Source, needed: Ranges | None = None) -> Iterator[Any]:
    """Open a source as a seekable local file. Yields None if the source is a data frame.

    If `needed` is given, only those byte ranges of a remote file are fetched, and the other bytes
    read as zeros.
    """
    if source.frame is not None:
        yield None
    elif is_url(source.path):
        with tempfile.TemporaryDirectory(prefix="segmenter-") as folder:
            _fetch(source, copy := os.path.join(folder, "tape"), needed)
            with open(copy, "rb") as stream:
                yield stream
    elif source.may_grow:
        with open(source.path, "rb") as original, tempfile.TemporaryFile() as whole_lines:
            whole_lines.writelines(line for line in original if line.endswith(b"\n"))
            whole_lines.flush()
            yield whole_lines
    else:
        try:
            stream = open(source.path, "rb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{source.path}: {error.strerror}. Make it readable.") from None
        with stream:
            before = local_stamp(os.fstat(stream.fileno()))
            yield stream
            if local_stamp(os.fstat(stream.fileno())) != before:
                raise _changed(source)


def _fetch(source: Source, copy: str, needed: Ranges | None) -> None:
    store, path = filesystem(source.path, source.options)
    try:
        if needed is None:
            download(source.path, partial(store.get_file, path, copy))
            return
        with open(copy, "wb") as file:
            file.truncate(source.size)
            for start, end in needed:
                for at in range(file.seek(start), end, _FETCH_BYTES):
                    span = {"start": at, "end": min(at + _FETCH_BYTES, end)}
                    file.write(download(source.path, partial(store.cat_file, path, **span)))
    except FileNotFoundError:
        raise InputError(f"{source.path}: it is no longer there. Run again.") from None


def require_unchanged(source: Source) -> None:
    """Raise InputError if a file has changed since it was listed.

    Where several tasks each open the same file, this shows that they all read the same content.
    """
    if is_url(source.path):
        stamps = [
            found.stamp
            for found in remote_sources(source.path, None, {source.path: source.options}, [])
        ]
    else:
        stamps = [local_stamp(os.stat(source.path))] if os.path.exists(source.path) else []
    if stamps != [source.stamp]:
        raise _changed(source)


def _changed(source: Source) -> InputError:
    return InputError(
        f"{source.path}: it changed while it was read. Run again once it is complete."
    )
