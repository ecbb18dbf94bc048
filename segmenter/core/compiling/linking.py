"""Compiling a helper only as far as the kernels that call it need.

Numba optimises each function together with all that it calls, and makes machine code of it. Deep
helpers are so done over again at every level, which is a third of the detector's compile time.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NoEngine:
    """Stands for numba's code generator, which has no machine code of this library to patch."""

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkedOnly(JITCodeLibrary):
    """Code that is optimised once, as part of each kernel that it is linked into."""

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
