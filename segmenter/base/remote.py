"""Reaching object stores through fsspec."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from segmenter.base.errors import InputError, SegmenterError


def is_url(location: str) -> bool:
    return re.match(r"[a-z][a-z0-9+]+://", location) is not None


def without_file_scheme(location: str) -> str:
    return location.removeprefix("file://")


def filesystem(url: str) -> tuple[Any, str]:
    """The store that holds a URL, and the path inside it."""
    import fsspec

    try:
        # Other processes write there too, so a remembered listing would be wrong.
        store, path = fsspec.core.url_to_fs(url, use_listings_cache=False)
    except ImportError as error:
        extra = 'pip install ".[s3]" in the checkout' if url.startswith("s3") else str(error)
        raise InputError(f"{url}: support for this store is not installed: {extra}") from None
    except ValueError as error:
        raise InputError(f"{url}: {error}. Give a path or an s3:// URL.") from None
    return store, path.rstrip("/")


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Each store's client has its own exceptions; this gives them one plain form."""
    try:
        yield
    except (FileNotFoundError, FileExistsError, SegmenterError):
        raise
    except Exception as error:
        raise SegmenterError(
            f"{url}: the store answered: {error}. Check the address and your credentials."
        ) from error
