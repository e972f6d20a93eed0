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

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inner(function: F) -> F:
    """Calling such a function from Python crashes: it has no wrapper, which saves compile time."""
    return numba.njit(**_OPTIONS, **_NO_WRAPPERS)(function)  # type: ignore[return-value]


def inlined(function: F) -> F:
    """An `inner` function of the hot loop, whose vectors must stay in registers."""
    return numba.njit(**_OPTIONS, **_NO_WRAPPERS, forceinline=True)(function)  # type: ignore[return-value]


def entry(function: F) -> F:
    dispatcher: Any = numba.njit(**_OPTIONS, nogil=True, no_cfunc_wrapper=True)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def callback(signature: Any) -> Callable[[Callable[..., Any]], Callable[[], int]]:
    """Replace a function by one that compiles it on first use and returns its address."""

    def decorate(function: Callable[..., Any]) -> Callable[[], int]:
        native = CFunc(function, (signature.args, signature.return_type), {}, dict(_OPTIONS))
        native._cache = KernelCache(function)

        @functools.wraps(function)
        def address() -> int:
            with global_compiler_lock:
                if native.address is None:
                    native.compile()
            return int(native.address)

        return address

    return decorate
