"""A source as an open local file."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from segmenter.base.errors import InputError
from segmenter.base.remote import filesystem, is_url, reaching
from segmenter.tape.files.source import Source, local_stamp


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    """A seekable local file with the source's bytes, or None for a frame."""
    if source.frame is not None:
        yield None
    elif is_url(source.path):
        store, path = filesystem(source.path, source.options)
        with tempfile.TemporaryDirectory(prefix="segmenter-") as folder:
            copy = os.path.join(folder, "tape")
            try:
                with reaching(source.path):
                    store.get_file(path, copy)
            except FileNotFoundError:
                raise InputError(f"{source.path}: it is no longer there. Run again.") from None
            with open(copy, "rb") as stream:
                yield stream
    else:
        try:
            stream = open(source.path, "rb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{source.path}: {error.strerror}. Make it readable.") from None
        with stream:
            before = local_stamp(os.fstat(stream.fileno()))
            yield stream
            if local_stamp(os.fstat(stream.fileno())) != before:
                raise InputError(
                    f"{source.path}: it changed while it was read. Run again once it is complete."
                )
