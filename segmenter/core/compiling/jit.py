"""Compiling with numba: without the GIL, on first use."""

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
# The releases of numba that `linking.py` is known to work on, from the first to the last.
_LINKING_WORKS_ON = ((0, 61), (0, 68))


@functools.cache
def _helper_compiler() -> type[Compiler]:
    """The compiler for helpers. `linking.py` rests on numba's private parts, so any other version
    of numba gets its own compiler, which is only slower.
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
    """Compile a helper that is inlined, for hot loops where a call would cost more than
    its work.
    """
    return _inner(function, _nrt=False, forceinline=True, pipeline_class=_helper_compiler())


def allocating_helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes or returns an array."""
    return _inner(function)


def _inner(function: Function, **options: Any) -> Function:
    options |= {**_OPTIONS, "no_cpython_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    if not cast(Any, numba.config).DISABLE_JIT:
        # Constants are passed as plain values, or numba would compile the helper once more for
        # each.
        usual = dispatcher.get_call_template
        dispatcher.get_call_template = lambda given, named: usual(
            tuple(map(numba.types.unliteral, given)), named
        )
    return cast(Function, dispatcher)


class _Loaded(NamedTuple):
    # The dispatcher owns the machine code.
    dispatcher: Any
    compiled: Callable[..., Any]
    layouts: list[Any]


def _layouts(arguments: Iterable[Any]) -> list[Any]:
    """The type, dimensions and order of each array among the arguments. Compiled code relies on
    these, and converts plain numbers by itself.
    """
    layouts: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            layouts.append((argument.dtype, argument.ndim, argument.flags.c_contiguous))
        else:
            layouts.append(_layouts(argument) if isinstance(argument, tuple) else None)
    return layouts


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It may not write to the arrays it is given."""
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
        # Numba's own dispatch makes types as it goes. Two threads that do so at once can give one
        # type two codes, and the call then fails. So the arrays are checked here, and not by it.
        if _layouts(arguments) != loaded[0].layouts:
            raise TypeError(f"{function.__name__} was compiled for other kinds of array")
        return loaded[0].compiled(*arguments)

    return cast(Function, call)


def prepare() -> None:
    """Do what numba needs before it loads any kernel."""
    with _loading:
        start_runtime()


def _type_of(argument: Any) -> Any:
    # Writable arrays convert to read-only ones, so one compiled version serves both.
    kind = numba.typeof(argument)
    return kind.copy(readonly=True) if isinstance(kind, numba.types.Array) else kind
