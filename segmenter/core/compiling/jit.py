"""Compiling with numba: without the GIL, cached on disk, one process at a time."""

import functools
import hashlib
import inspect
import logging
import re
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock

from segmenter.core.compiling.folder import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("segmenter")
# NumPy's error model drops the check for division by zero, which would stop loops vectorising.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_loading = threading.Lock()


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes no array.

    It then counts no references, which would cost more than a small function's own work.
    """
    return _inner(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A helper in a hot loop, where a call would cost more than its work."""
    return _inner(function, _nrt=False, forceinline=True)


def allocating_helper(function: Function) -> Function:
    """The same for one that makes an array, or returns one."""
    return _inner(function)


def _inner(function: Function, **options: Any) -> Function:
    options |= {**_OPTIONS, "no_cpython_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    if not cast(Any, numba.config).DISABLE_JIT:
        # Numba would compile it once more for each constant that it is called with.
        usual = dispatcher.get_call_template
        dispatcher.get_call_template = lambda given, named: usual(
            tuple(map(numba.types.unliteral, given)), named
        )
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It may not write to the arrays it is given."""
    if cast(Any, numba.config).DISABLE_JIT:
        # Compiled code wraps around and divides by zero without a word.
        return np.errstate(all="ignore")(function)
    loaded: list[Callable[..., Any]] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not loaded:
            with _loading:
                if not loaded:
                    loaded.append(_load(function, tuple(map(_type_of, arguments))))
        return loaded[0](*arguments)

    return cast(Function, call)


def prepare() -> None:
    """Do the half second of imports that numba needs before it loads any kernel."""
    from numba.core.registry import cpu_target

    with _loading:
        cpu_target.target_context.refresh()


def _type_of(argument: Any) -> Any:
    # Writable arrays convert to read-only ones, so one compiled version serves both.
    kind = numba.typeof(argument)
    return kind.copy(readonly=True) if isinstance(kind, numba.types.Array) else kind


def _load(function: Callable[..., Any], signature: tuple[Any, ...]) -> Callable[..., Any]:
    folder = cache_folder(f"kernels-{_source_digest(function.__module__)}")
    if folder is not None:
        saved = f"*/*.{function.__name__}-*"
        try:
            # Processes that fill numba's cache at the same time can corrupt it.
            with FileLock(folder / f"{function.__name__}.lock"):
                if not any(folder.glob(saved)):
                    _announce("This happens once; later runs start at once.")
                try:
                    return _compile(function, signature, folder)
                except Exception:
                    for damaged in folder.glob(saved):
                        damaged.unlink()
                    return _compile(function, signature, folder)
        except OSError:
            log.debug("The cache in %s cannot be written", folder, exc_info=True)
    _announce("Set NUMBA_CACHE_DIR to a writable folder to do this only once.")
    return _compile(function, signature, None)


def _compile(
    function: Callable[..., Any], signature: tuple[Any, ...], folder: Path | None
) -> Callable[..., Any]:
    dispatcher = numba.njit(**_OPTIONS)(function)
    if folder is not None:
        config = cast(Any, numba.config)
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = usual
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return cast(Callable[..., Any], dispatcher)


@functools.cache
def _source_digest(module: str) -> str:
    """Numba notices a change to a kernel's own file only, not to the helpers it imports."""
    code = Path(inspect.getfile(sys.modules[module])).read_bytes()
    imported = re.findall(r"^from (segmenter\.core\S*) import", code.decode(), re.MULTILINE)
    others = "".join([numba.__version__, *map(_source_digest, imported)])
    return hashlib.sha256(code + others.encode()).hexdigest()[:12]


@functools.cache
def _announce(advice: str) -> None:
    log.info("Compiling the numba kernels, which takes some seconds. %s", advice)
