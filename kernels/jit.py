"""The one home of numba's options.

`inner` marks a function that only compiled code calls, `entry` one that Python calls, and
`callback` one that kernels reach through its address, so that it is compiled only for the sweeps
that need it. The last two are cached on disk. Division by zero gives inf or NaN, and of
fastmath only contraction is allowed, so that both are still seen.

`cache` and `pipeline` build on numba's private classes, and only shorten the start. So whatever
goes wrong with them, numba's public decorators do the job instead.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

#: Whether an index out of bounds raises IndexError. Such kernels are slower, and cached apart.
BOUNDS_CHECK: bool = os.environ.get("ECOSWEEP_BOUNDS_CHECK", "") not in ("", "0")

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "boundscheck": BOUNDS_CHECK,
}


def inner(function: F) -> F:
    """Calling such a function from Python crashes: it has no machine code of its own."""
    return _link_only(function, _OPTIONS)


def inlined(function: F) -> F:
    """An `inner` function of the hot loop, whose vectors must stay in registers."""
    return _link_only(function, {**_OPTIONS, "forceinline": True})


def entry(function: F) -> F:
    options = {**_OPTIONS, "nogil": True}
    with contextlib.suppress(Exception):
        from kernels.pipeline import entry_options

        options |= entry_options()
    dispatcher: Any = numba.njit(**options)(function)
    with contextlib.suppress(Exception):
        from kernels.cache import KernelCache

        dispatcher._cache = KernelCache(function, BOUNDS_CHECK)
    return dispatcher


def callback(signature: Any) -> Callable[[Callable[..., Any]], Callable[[], int]]:
    """Replace a function by one that compiles it on first use and returns its address."""

    def decorate(function: Callable[..., Any]) -> Callable[[], int]:
        compiled = functools.cache(lambda: _cfunc(function, signature))
        compiling = threading.Lock()

        @functools.wraps(function)
        def address() -> int:
            with compiling:
                return int(compiled().address)

        return address

    return decorate


def _link_only(function: F, options: dict[str, Any]) -> F:
    with contextlib.suppress(Exception):
        from kernels.pipeline import link_only

        return link_only(function, options)
    return numba.njit(**options)(function)


def _cfunc(function: Callable[..., Any], signature: Any) -> Any:
    with contextlib.suppress(Exception):
        from numba.core.ccallback import CFunc

        from kernels.cache import KernelCache
        from kernels.pipeline import compiler

        types = signature.args, signature.return_type
        native: Any = CFunc(function, types, {}, dict(_OPTIONS), compiler())
        native._cache = KernelCache(function, BOUNDS_CHECK)
        native.compile()
        return native
    return numba.cfunc(signature, **_OPTIONS)(function)
