"""Numbers below 2e-308 cost an x86 processor a hundred times the usual, in every lane at once.

They turn up in deep troughs and decide nothing there, so drivers run with them flushed to zero.
"""

import contextlib
import platform
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kernels.jit import entry

_FLUSH_TO_ZERO = 0x8000  # In the register MXCSR.
_WORD = ir.IntType(32)


def emit_flushing(builder: Any, wanted: Any) -> Any:
    """Emit code that sets this thread's mode from an LLVM bit, and gives the mode it had."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return cgutils.false_bit
    register = cgutils.alloca_once(builder, _WORD)

    def transfer(name: str) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{name}mxcsr")
        builder.call(function, [builder.bitcast(register, cgutils.voidptr_t)])

    transfer("st")
    old = builder.load(register)
    without = builder.and_(old, _WORD(~_FLUSH_TO_ZERO))
    builder.store(
        builder.select(wanted, builder.or_(old, _WORD(_FLUSH_TO_ZERO)), without), register
    )
    transfer("ld")
    return builder.icmp_unsigned("!=", old, without)


@intrinsic
def _flush(typer: Any, wanted: Any) -> Any:
    return types.boolean(types.boolean), lambda c, b, s, values: emit_flushing(b, values[0])


@entry
def _set_flushing(wanted: bool) -> bool:
    return _flush(wanted)


@contextlib.contextmanager
def flushing() -> Iterator[None]:
    before = _set_flushing(True)
    try:
        yield
    finally:
        _set_flushing(before)
