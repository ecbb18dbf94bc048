"""Compiled kernels on disk, keyed by their source, so that every environment shares them."""

import functools
import hashlib
import inspect
import logging
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from filelock import FileLock, Timeout
from numba.core import caching

from segmenter.core.compiling.folder import cache_folder

log = logging.getLogger("segmenter")
# Seconds to wait for another process that compiles the same kernel. A slow machine needs many.
_PATIENCE = 90.0
_ONCE = "This happens once; later runs start at once."
_EACH_TIME = "Set NUMBA_CACHE_DIR to a writable folder on a local disk to do this only once."


@functools.cache
def source_digest(module: str) -> str:
    """Numba notices a change to a kernel's own file only, not to the helpers it imports."""
    code = Path(inspect.getfile(sys.modules[module])).read_bytes()
    imported = re.findall(r"^from (segmenter\.core\S*) import", code.decode(), re.MULTILINE)
    versions = [numba.__version__, np.__version__, sys.implementation.cache_tag]
    others = "".join([*versions, *map(source_digest, imported)])
    return hashlib.sha256(code + others.encode()).hexdigest()[:12]


def _folder_of(function: Callable[..., Any]) -> Path | None:
    return cache_folder(f"kernels-{source_digest(function.__module__)}")


def is_cold(function: Callable[..., Any]) -> bool:
    """Whether a kernel could be kept, and is not yet."""
    folder = _folder_of(function)
    return folder is not None and not any(folder.glob(f"*.{function.__name__}-*.nbc"))


class _Locator(caching._CacheLocator):
    """Numba's own choose a folder by where the package is installed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @classmethod
    def from_function(cls, function: Any, file: Any) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(_folder_of(self._function))

    def get_source_stamp(self) -> str:
        return source_digest(self._function.__module__)

    def get_disambiguator(self) -> str:
        return "kernel"


class _Contents(caching.CompileResultCacheImpl):
    _locator_classes: Any = [_Locator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    _impl_class = _Contents


def load(function: Callable[..., Any], signature: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """The kernel from the cache. If it is not there, it is compiled, and kept where it can be."""
    dispatcher: Any = numba.njit(**options)(function)
    if (folder := _folder_of(function)) is not None:
        cache, lock = cast(Any, _Cache)(function), folder / f"{function.__name__}.lock"
        if _read(dispatcher, cache, signature):
            return dispatcher
        try:
            _compile_and_keep(dispatcher, cache, signature, FileLock(lock, timeout=_PATIENCE))
        except Timeout:
            log.warning(
                "%s is still held. If no other run is going on, delete it.",
                lock,
            )
        except (OSError, NotImplementedError):
            log.debug("The cache in %s cannot be written", folder, exc_info=True)
    if not dispatcher.signatures:
        _announce(_EACH_TIME)
        dispatcher.compile(signature)
    return dispatcher


def _read(dispatcher: Any, cache: Any, signature: tuple[Any, ...]) -> bool:
    try:
        compiled = cache.load_overload(signature, dispatcher.targetctx)
    except Exception:  # A damaged file can fail in any way, and is then written anew.
        return False
    if compiled is not None:
        dispatcher.add_overload(compiled)
    return compiled is not None


def _compile_and_keep(
    dispatcher: Any, cache: Any, signature: tuple[Any, ...], lock: FileLock
) -> None:
    _announce(_ONCE)
    # Processes that fill numba's cache at the same time can corrupt it.
    with lock:
        if not _read(dispatcher, cache, signature):
            dispatcher.compile(signature)
            try:
                cache.save_overload(signature, dispatcher.overloads[signature])
            except (ValueError, EOFError, pickle.UnpicklingError):
                cache.flush()
                cache.save_overload(signature, dispatcher.overloads[signature])


@functools.cache
def _announce(advice: str) -> None:
    log.info("Compiling the numba kernels, which takes some seconds. %s", advice)
