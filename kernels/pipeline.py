"""A cheaper way through numba for functions that only other compiled functions call.

numba optimises each function together with all that it calls and turns the lot into machine code,
so a helper at depth eight is compiled nine times. An inner function is needed only as LLVM code
to be linked into its caller: leaving the rest to the outermost kernel halves the first run's wait.
"""

import functools
import re
from typing import Any

import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

# In another release a wrong guess at these classes could crash instead of raising.
_OLDEST_TESTED, _NEWEST_TESTED = (0, 61), (0, 68)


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


class _LinkOnlyCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        codegen = _WithoutEngine(self.state.targetctx.codegen())
        self.state.library = _LinkOnlyLibrary(codegen, func.__qualname__)
        return super().compile_extra(func)


class _OneVersionDispatcher(CPUDispatcher):
    """Compiles a function once for integers, not anew for each constant that it is called with."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = [types.unliteral(a) if isinstance(a, types.Literal) else a for a in args]
        return super().get_call_template(tuple(plain), kws)


def link_only(function: Any, options: dict[str, Any]) -> Any:
    """`numba.njit` for an inner function."""
    if not _is_tested():
        return numba.njit(**options)(function)
    return _dispatcher(function, options, _compiler)


def entry_options() -> dict[str, Any]:
    """What spares a function that Python calls the wrapper for calls from C."""
    return {"no_cfunc_wrapper": True} if _is_tested() else {}


def _is_tested() -> bool:
    release = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    return _OLDEST_TESTED <= release <= _NEWEST_TESTED


def _dispatcher(function: Any, options: dict[str, Any], compiler: Any) -> Any:
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return _OneVersionDispatcher(function, {}, {**options, **wrappers, "nopython": True}, compiler)


def _compiler(*arguments: Any, **keywords: Any) -> Any:
    """Chosen when the first function is compiled, so that a start from the cache tries nothing."""
    return (_LinkOnlyCompiler if _links() else Compiler)(*arguments, **keywords)


@functools.cache
def _links() -> bool:
    """Whether the classes above fit this numba, tried on a function that compiles at once."""
    try:
        double = _dispatcher(lambda x: 2 * x, {}, _LinkOnlyCompiler)
        return bool(numba.njit(lambda x: double(x))(21) == 42)
    except Exception:
        return False
