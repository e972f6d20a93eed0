"""A cheaper way through numba, for a shorter first run.

numba optimises each function together with all that it calls and turns the lot into machine code,
so a helper at depth eight is compiled nine times. An inner function is needed only as LLVM code
to be linked into its caller, and the rest is left to the outermost kernel. Passes for what kernels
never do are left out, and the type of an operation is worked out only once.
"""

import functools
import inspect
import re
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

# In another release a wrong guess at these classes could crash instead of raising.
_OLDEST_TESTED, _NEWEST_TESTED = (0, 62), (0, 68)


_FOR_CLOSURES = {"InlineClosureLikes", "MakeFunctionToJitFunction"}
_FOR_ARRAY_EXPRESSIONS = {"NopythonRewrites"}


class _StandIn:
    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


class _WithoutEngine(_StandIn):
    """numba's code generator, less the step that looks a function up in the machine code."""

    def set_env(self, name: str, environment: Any) -> None:
        pass


_signatures: dict[Any, Any] = {}


class _Remembering(_StandIn):
    """numba's typing context, which would try all its templates on each `a + b` in each round."""

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        resolve = self._original.resolve_function_type
        if keywords or not (inspect.isbuiltin(function) or isinstance(function, types.Function)):
            return resolve(function, arguments, keywords)
        key = function, *arguments
        if _signatures.get(key) is None:
            _signatures[key] = resolve(function, arguments, keywords)
        return _signatures[key]


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """This also writes out short loops of a fixed length."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """Other loops have few rounds, or are over `Lanes`: unrolling would only slow them."""
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
        options.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _LinkOnlyLibrary(_Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Compiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = self._library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.typingctx = _Remembering(self.state.typingctx)
        has_closures = any(map(inspect.iscode, func.__code__.co_consts))
        self._unneeded = _FOR_ARRAY_EXPRESSIONS | (set() if has_closures else _FOR_CLOSURES)
        return super().compile_extra(func)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [p for p in pipeline.passes if p[0].__name__ not in self._unneeded]
        return pipelines

    def _library(self, codegen: Any, name: str) -> Any:
        library = _Library(codegen, name)
        library.enable_object_caching()
        return library


class _LinkOnlyCompiler(_Compiler):
    def _library(self, codegen: Any, name: str) -> Any:
        return _LinkOnlyLibrary(_WithoutEngine(codegen), name)


class _OneVersionDispatcher(CPUDispatcher):
    """Compiles a function once for integers, not anew for each constant that it is called with."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = [types.unliteral(a) if isinstance(a, types.Literal) else a for a in args]
        return super().get_call_template(tuple(plain), kws)


def link_only(function: Any, options: dict[str, Any]) -> Any:
    """`numba.njit` for an inner function."""
    if not _is_tested():
        return numba.njit(**options)(function)
    return _dispatcher(function, options, _if_it_fits(_LinkOnlyCompiler))


def entry_options() -> dict[str, Any]:
    """For a function that Python calls, and that needs no wrapper for calls from C."""
    return {"no_cfunc_wrapper": True, "pipeline_class": compiler()} if _is_tested() else {}


def compiler() -> Any:
    return _if_it_fits(_Compiler) if _is_tested() else Compiler


def _is_tested() -> bool:
    release = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    return _OLDEST_TESTED <= release <= _NEWEST_TESTED


def _dispatcher(function: Any, options: dict[str, Any], compiler: Any) -> Any:
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return _OneVersionDispatcher(function, {}, {**options, **wrappers, "nopython": True}, compiler)


def _if_it_fits(ours: Any) -> Any:
    """Chosen when the first function is compiled, so that a start from the cache tries nothing."""
    return lambda *arguments, **keywords: (ours if _links() else Compiler)(*arguments, **keywords)


@functools.cache
def _links() -> bool:
    """Whether the classes above fit this numba, tried on a function that compiles at once."""
    try:
        double = _dispatcher(lambda x: 2 * x, {}, _LinkOnlyCompiler)
        return bool(numba.njit(pipeline_class=_Compiler)(lambda x: double(x))(21) == 42)
    except Exception:
        return False
