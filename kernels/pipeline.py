"""A cheaper way through numba for functions that only other compiled functions call.

numba optimises each function together with all that it calls and turns the lot into machine code,
so a helper at depth eight is compiled nine times. An inner function is needed only as LLVM code
to be linked into its caller: leaving the rest to the outermost kernel halves the first run's wait.
"""

from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _WithoutEngine:
    """numba's code generator, less the step that looks a function up in the machine code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class LinkOnlyCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        codegen = _WithoutEngine(self.state.targetctx.codegen())
        self.state.library = _LinkOnlyLibrary(codegen, func.__qualname__)
        return super().compile_extra(func)


class OneVersionDispatcher(CPUDispatcher):
    """Compiles a function once for integers, not anew for each constant that it is called with."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = [types.unliteral(a) if isinstance(a, types.Literal) else a for a in args]
        return super().get_call_template(tuple(plain), kws)
