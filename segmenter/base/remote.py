"""Reaching object stores through fsspec."""

import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from segmenter.base.errors import InputError, SegmenterError

# For each URL prefix, the options of its fsspec store.
StorageOptions = Mapping[str, Mapping[str, Any]]
Fetched = TypeVar("Fetched")

# The timeout, in seconds, for connecting to a web server and for each read from it.
SILENCE = 120.0
# The seconds to wait before each further try of a download.
_PAUSES = (0.2, 1.0, 3.0)
# The exceptions that mean a dropped connection. They are matched by class name, as the libraries
# that raise them need not be installed.
_DROPS = {
    "ClientPayloadError",
    "ConnectionClosedError",
    "ConnectionResetError",
    "IncompleteReadError",
    "ResponseStreamingError",
    "ServerDisconnectedError",
}


def is_url(location: str) -> bool:
    return re.match(r"[a-z][a-z0-9+]+://", location) is not None


def is_web(location: str) -> bool:
    return location.startswith(("http://", "https://"))


def without_file_scheme(location: str) -> str:
    if not location.startswith("file://"):
        return location
    from urllib.request import url2pathname

    written = location.removeprefix("file://").removeprefix("localhost")
    # Prefer the path as written if it exists, since it may contain a literal % and not be
    # URL-encoded.
    return written if os.path.lexists(written) else url2pathname(written)


def options_for(url: str, storage: StorageOptions) -> dict[str, Any]:
    """Merge the storage options of every prefix of the URL. A longer prefix overrides a shorter."""
    merged: dict[str, Any] = {}
    for prefix in sorted(storage, key=len):
        if f"{url}/".startswith(prefix if prefix.endswith("/") else f"{prefix}/"):
            merged |= storage[prefix]
    return merged


def filesystem(url: str, options: Mapping[str, Any] | None = None) -> tuple[Any, str]:
    """The store that holds a URL, and the path inside it."""
    import fsspec

    try:
        # Listings are not cached, since other processes write to the store too.
        given = {"use_listings_cache": False, **(options or {})}
        if is_web(url):
            return fsspec.filesystem("http", **_for_the_web(given)), url
        store, path = fsspec.core.url_to_fs(url, **given)
    except ImportError as error:
        extra = 'pip install ".[s3]" in the checkout' if url.startswith("s3") else str(error)
        raise InputError(f"{url}: support for this store is not installed: {extra}") from None
    except ValueError as error:
        raise InputError(f"{url}: {error}. Give a path, or an s3:// or https:// URL.") from None
    return store, path.rstrip("/")


def _for_the_web(given: dict[str, Any]) -> dict[str, Any]:
    """Add defaults for aiohttp to the options of an HTTP filesystem.

    Without them aiohttp ignores http_proxy, and aborts even a steady download after five minutes.
    """
    from aiohttp import ClientTimeout

    timeout = ClientTimeout(total=None, sock_connect=SILENCE, sock_read=SILENCE)
    defaults = {"timeout": timeout, "trust_env": True, **given.get("client_kwargs", {})}
    return given | {"client_kwargs": defaults}


def _is_dropped(error: BaseException | None) -> bool:
    """Whether an error, or any of its causes, says that a connection broke."""
    while error is not None:
        if any(kind.__name__ in _DROPS for kind in type(error).__mro__):
            return True
        error = error.__cause__ or error.__context__
    return False


def in_words(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return f"the server was silent for {SILENCE:g} seconds"
    return str(error) or type(error).__name__


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Turn the exceptions of any store's client into one plain error."""
    try:
        yield
    except (FileNotFoundError, FileExistsError, SegmenterError):
        raise
    except Exception as error:
        if isinstance(error, TimeoutError) or _is_dropped(error):
            message = f"the connection failed: {in_words(error)}. Check the network, and run again."
        else:
            message = (
                f"the store answered: {in_words(error)}. Check the address, your credentials and "
                "any --storage-option."
            )
        raise SegmenterError(f"{url}: {message}") from error


def download(url: str, fetch: Callable[[], Fetched]) -> Fetched:
    """Download a file, and try again if the connection drops. s3fs does not retry the parts of a
    large object.
    """
    with reaching(url):
        for pause in _PAUSES:
            try:
                return fetch()
            except Exception as error:
                if not _is_dropped(error):
                    raise
            time.sleep(pause)
        return fetch()
