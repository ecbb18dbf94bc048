"""A faster compiler for helpers, the functions that only other compiled code calls.

Numba optimises each function together with everything that it calls, and generates machine code for
it. A deeply nested helper is thus compiled again at every level, which is a third of the detector's
compile time. This compiler leaves both steps to the outermost function, the kernel.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NoEngine:
    """A stub for numba's code generator, as a linked-only library has no machine code to patch."""

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkedOnly(JITCodeLibrary):
    """A library that is not optimised by itself, only as part of each kernel that links it."""

    @property
    def codegen(self) -> Any:
        return _NoEngine() if self._finalized else self._codegen

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()  # type: ignore[no-untyped-call]
        return 0


class HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        library: Any = _LinkedOnly
        self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
        return Compiler.compile_extra(self, function)
