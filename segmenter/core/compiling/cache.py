"""Compiled kernels on disk, keyed by their source, so that every environment shares them."""

import functools
import hashlib
import io
import logging
import pickle
import sys
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from filelock import FileLock, Timeout
from numba.core import caching, serialize

from segmenter.core.arrays import Floats
from segmenter.core.compiling.folder import cache_folder
from segmenter.core.compiling.sources import is_unchanged, module_digest

log = logging.getLogger("segmenter")
# Seconds to wait for another process that compiles the same kernel. A slow machine needs many.
_PATIENCE = 90.0
_ONCE = "This happens once; later runs start at once."
_EACH_TIME = "Set NUMBA_CACHE_DIR to a writable folder on a local disk to do this only once."
_CHANGED = "They are not kept, as their source or numba's settings changed while this was running."

# The names of modules with kernels whose source files changed between being read for the cache key
# and being imported.
_changed_modules: set[str] = set()
# The settings of NUMBA_BOUNDSCHECK under which this process has compiled or loaded a kernel.
_bounds_settings: set[bool] = set()


@functools.cache
def source_digest(module: str) -> str:
    """A digest of a module's source, of what it imports from the core, and of the tools that
    compile it.

    Numba itself notices a change to a kernel's own file only, and not to the helpers that it
    imports.
    """
    parts = [module_digest(module), numba.__version__, np.__version__, sys.implementation.cache_tag]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def note_source(function: Callable[..., Any]) -> None:
    """Record whether a kernel's source files have changed since they were read for the cache key.

    Called as the kernel is defined. After a change, the code in memory may mix two versions and
    match no digest, so the kernel is neither loaded from the cache nor saved to it.
    """
    if not is_unchanged(function.__module__):
        _changed_modules.add(function.__module__)


def _checks_bounds() -> bool:
    # Numba reads the environment again before it compiles anything.
    numba.config.reload_config()
    return bool(cast(Any, numba.config).BOUNDSCHECK)


def _may_be_mixed(function: Callable[..., Any]) -> bool:
    """Whether a kernel's parts may differ in their version, or in whether they check bounds.

    Helpers are compiled once in a process. So once the setting of bounds checks has changed, a
    kernel may hold helpers of both kinds.
    """
    return function.__module__ in _changed_modules or len(_bounds_settings) > 1


def _folder_of(function: Callable[..., Any]) -> Path | None:
    """The kernel's folder in the cache, or None if it cannot be cached."""
    if _may_be_mixed(function):
        return None
    variant = "-boundscheck" if _checks_bounds() else ""
    return cache_folder(f"kernels-{source_digest(function.__module__)}{variant}")


def is_cold(function: Callable[..., Any]) -> bool:
    """Whether a kernel can be cached, but is not in the cache yet."""
    return _folder_of(function) is not None and not is_cached(function)


def is_cached(function: Callable[..., Any]) -> bool:
    folder = _folder_of(function)
    return folder is not None and any(folder.glob(f"*.{function.__name__}-*.nbc"))


def cached_array(function: Callable[[float], Floats], argument: float) -> Floats:
    """Return `function(argument)`, from a file beside the kernels of the function's module.

    The file is a zip archive and so has a checksum. If it is damaged, it is written anew.
    """
    note_source(function)
    if (folder := _folder_of(function)) is None:
        return function(argument)
    file = folder / f"{function.__name__}-{float(argument)!r}.npz"
    with suppress(Exception), zipfile.ZipFile(file) as archive:
        return cast(Floats, np.load(io.BytesIO(archive.read("array.npy"))))
    array = function(argument)
    with suppress(OSError):
        np.savez(file, array=array)
    return array


class _Locator(caching._CacheLocator):
    """Tells numba which folder to cache in. Its own locators choose by where the package is
    installed.
    """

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
    """Stores a kernel with a checksum, since damaged machine code loads and then crashes."""

    _locator_classes: Any = [_Locator]  # noqa: RUF012

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        content = serialize.dumps(cast(Any, super()).reduce(compiled))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, content = stored
        if hashlib.sha256(content).digest() != checksum:
            raise ValueError("the cached kernel does not match its checksum")
        return cast(Any, super()).rebuild(context, pickle.loads(content))


class _Cache(caching.FunctionCache):
    _impl_class = _Contents

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load a cached kernel, starting only numba's runtime.

        Numba's own method first imports everything that it could compile, which takes over half a
        second.
        """
        start_runtime()
        return cast(Any, self)._load_overload(sig, target_context)


def start_runtime() -> None:
    from numba.core.registry import cpu_target
    from numba.core.runtime.nrt import rtsys

    cast(Any, rtsys).initialize(cpu_target.target_context)


def load(function: Callable[..., Any], signature: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Load a kernel from the cache, or else compile it and cache it if possible."""
    dispatcher: Any = numba.njit(**options)(function)
    _bounds_settings.add(_checks_bounds())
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
        _announce(_CHANGED if _may_be_mixed(function) else _EACH_TIME)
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
            except Exception:  # Saving reads the index first, which may be the damaged file.
                cache.flush()
                cache.save_overload(signature, dispatcher.overloads[signature])


@functools.cache
def _announce(advice: str) -> None:
    log.info("Compiling the numba kernels, which takes some seconds. %s", advice)
