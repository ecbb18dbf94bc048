"""Reaching object stores through fsspec."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from segmenter.base.errors import InputError, SegmenterError

# For each URL prefix, the options of its fsspec store.
StorageOptions = Mapping[str, Mapping[str, Any]]


def is_url(location: str) -> bool:
    return re.match(r"[a-z][a-z0-9+]+://", location) is not None


def is_web(location: str) -> bool:
    return location.startswith(("http://", "https://"))


def without_file_scheme(location: str) -> str:
    if not location.startswith("file://"):
        return location
    from urllib.request import url2pathname

    written = location.removeprefix("file://").removeprefix("localhost")
    # A path that was not encoded, and has a % of its own, is still found.
    return written if os.path.lexists(written) else url2pathname(written)


def options_for(url: str, storage: StorageOptions) -> dict[str, Any]:
    """The options of each prefix that holds the URL. A longer prefix overrides a shorter."""
    merged: dict[str, Any] = {}
    for prefix in sorted(storage, key=len):
        if f"{url}/".startswith(prefix if prefix.endswith("/") else f"{prefix}/"):
            merged |= storage[prefix]
    return merged


def filesystem(url: str, options: Mapping[str, Any] | None = None) -> tuple[Any, str]:
    """The store that holds a URL, and the path inside it."""
    import fsspec

    try:
        # Other processes write there too, so a remembered listing would be wrong.
        given = {"use_listings_cache": False, **(options or {})}
        if is_web(url):
            return fsspec.filesystem("http", **given), url
        store, path = fsspec.core.url_to_fs(url, **given)
    except ImportError as error:
        extra = 'pip install ".[s3]" in the checkout' if url.startswith("s3") else str(error)
        raise InputError(f"{url}: support for this store is not installed: {extra}") from None
    except ValueError as error:
        raise InputError(f"{url}: {error}. Give a path, or an s3:// or https:// URL.") from None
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
            f"{url}: the store answered: {error}. Check the address, your credentials and "
            "any --storage-option."
        ) from error
