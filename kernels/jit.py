"""The one home of numba's options.

`inner` marks a function that only compiled code calls, `entry` one that Python calls, and
`callback` one that kernels reach through its address, so that it is compiled only for the sweeps
that need it. The last two are cached on disk. Division by zero gives inf or NaN, and of
fastmath only contraction is allowed, so that both are still seen.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock

from kernels.cache import KernelCache
from kernels.pipeline import LinkOnlyCompiler, OneVersionDispatcher

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_ENTRY: dict[str, Any] = {**_OPTIONS, "no_cfunc_wrapper": True, "nogil": True}


def _link_only(function: F, inline: bool) -> F:
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    options = {**_OPTIONS, **wrappers, "nopython": True, "forceinline": inline}
    dispatcher: Any = OneVersionDispatcher(function, {}, options, LinkOnlyCompiler)
    return dispatcher


def inner(function: F) -> F:
    """Calling such a function from Python crashes: it has no machine code of its own."""
    return _link_only(function, inline=False)


def inlined(function: F) -> F:
    """An `inner` function of the hot loop, whose vectors must stay in registers."""
    return _link_only(function, inline=True)


def entry(function: F) -> F:
    dispatcher: Any = numba.njit(**_ENTRY)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def callback(signature: Any) -> Callable[[Callable[..., Any]], Callable[[], int]]:
    """Replace a function by one that compiles it on first use and returns its address."""

    def decorate(function: Callable[..., Any]) -> Callable[[], int]:
        native: Any = CFunc(function, (signature.args, signature.return_type), {}, dict(_OPTIONS))
        native._cache = KernelCache(function)

        @functools.wraps(function)
        def address() -> int:
            with global_compiler_lock:
                if native.address is None:
                    native.compile()
            return int(native.address)

        return address

    return decorate
