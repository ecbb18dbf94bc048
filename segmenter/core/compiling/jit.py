"""Decorators that compile a function with numba on first use, to run without the GIL.

A kernel is a compiled function that Python calls. A helper is one that only compiled code calls.
"""

import functools
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler

from segmenter.core.compiling.cache import load, note_source, start_runtime

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model drops the check for division by zero, which would stop loops vectorising.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_loading = threading.Lock()
# The first and last (major, minor) releases of numba that `linking.py` is known to work on.
_LINKING_WORKS_ON = ((0, 61), (0, 68))


@functools.cache
def _helper_compiler() -> type[Compiler]:
    """The compiler class for helpers.

    `linking.py` relies on numba's private API. An untested release of numba therefore uses numba's
    standard compiler, which gives the same results but compiles more slowly.
    """
    first, last = _LINKING_WORKS_ON
    if first <= numba.version_info.short <= last:
        with suppress(ImportError):
            from segmenter.core.compiling.linking import HelperCompiler

            return HelperCompiler
    return Compiler


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes no array.

    It is compiled without reference counting, which would cost more than a small function's own
    work.
    """
    return _inner(function, _nrt=False, pipeline_class=_helper_compiler())


def inlined(function: Function) -> Function:
    """Compile a helper to be inlined, for hot loops where a call would cost more than its work."""
    return _inner(function, _nrt=False, forceinline=True, pipeline_class=_helper_compiler())


def allocating_helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes or returns an array."""
    return _inner(function)


def _inner(function: Function, **options: Any) -> Function:
    options |= {**_OPTIONS, "no_cpython_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    if not cast(Any, numba.config).DISABLE_JIT:
        # Treat a constant argument as an ordinary value of its type. Otherwise numba would compile
        # the helper again for each distinct constant.
        usual = dispatcher.get_call_template
        dispatcher.get_call_template = lambda given, named: usual(
            tuple(map(numba.types.unliteral, given)), named
        )
    return cast(Function, dispatcher)


class _Loaded(NamedTuple):
    # A reference to the dispatcher is kept because the dispatcher owns the machine code.
    dispatcher: Any
    compiled: Callable[..., Any]
    layouts: list[Any]


def _layouts(arguments: Iterable[Any]) -> list[Any]:
    """The dtype, number of dimensions and contiguity of each array among the arguments.

    Compiled code relies on these being unchanged. Scalars give None, as compiled code converts
    them.
    """
    layouts: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            layouts.append((argument.dtype, argument.ndim, argument.flags.c_contiguous))
        else:
            layouts.append(_layouts(argument) if isinstance(argument, tuple) else None)
    return layouts


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. The function may not write to its array arguments."""
    if cast(Any, numba.config).DISABLE_JIT:
        # NumPy's warnings are turned off, since compiled code too wraps around and divides by zero
        # silently.
        return np.errstate(all="ignore")(function)
    note_source(function)
    loaded: list[_Loaded] = []

    @functools.wraps(function)
    def call(*given: Any) -> Any:
        # A kernel is compiled only for contiguous arrays.
        arguments = [np.ascontiguousarray(one) if type(one) is np.ndarray else one for one in given]
        if not loaded:
            with _loading:
                if not loaded:
                    signature = tuple(map(_type_of, arguments))
                    dispatcher = load(function, signature, _OPTIONS)
                    compiled = dispatcher.get_overload(signature)
                    loaded.append(_Loaded(dispatcher, compiled, _layouts(arguments)))
        # Check the array types here and bypass numba's dispatch, which registers types as it meets
        # them. Two threads that dispatch at once can give one type two codes, and the call then
        # fails.
        if _layouts(arguments) != loaded[0].layouts:
            raise TypeError(f"{function.__name__} was compiled for other kinds of array")
        return loaded[0].compiled(*arguments)

    return cast(Function, call)


def prepare() -> None:
    """Start numba's runtime, which must be running before any kernel is loaded."""
    with _loading:
        start_runtime()


def _type_of(argument: Any) -> Any:
    # Writable arrays convert to read-only ones, so one compiled version serves both.
    kind = numba.typeof(argument)
    return kind.copy(readonly=True) if isinstance(kind, numba.types.Array) else kind
