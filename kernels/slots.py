"""Addresses that are looked up when a kernel first needs them.

A kernel finds the address in a slot that is linked by name, so it can be cached. While the slot is
empty, it asks Python to fill it.
"""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils

from kernels.simd.memory import INTEGER
from kernels.simd.tiny import emit_flushing

_slots: dict[int, "Slot"] = {}
_failed = threading.local()


class Slot:
    def __init__(self, name: str, find: Callable[[], int]) -> None:
        self.name, self._find, self._cell = name, find, ctypes.c_int64(0)
        binding.add_symbol(name, ctypes.addressof(self._cell))
        _slots[ctypes.addressof(self._cell)] = self

    def fill(self) -> None:
        if not self._cell.value:
            self._cell.value = self._find()

    def emit_address(self, context: Any, builder: Any) -> Any:
        """If the slot cannot be filled, the kernel raises a RuntimeError: see `cause_of`."""
        module = builder.module
        slot = module.globals.get(self.name) or ir.GlobalVariable(module, INTEGER, self.name)
        with builder.if_then(_is_empty(builder, slot), likely=False):
            kind = ir.FunctionType(ir.VoidType(), [slot.type])
            was_flushing = emit_flushing(builder, cgutils.false_bit)  # Python needs all floats.
            builder.call(cgutils.get_or_insert_function(module, kind, "ecosweep_fill"), [slot])
            emit_flushing(builder, was_flushing)
            with builder.if_then(_is_empty(builder, slot)):
                message = (f"{self.name} is missing",)
                context.call_conv.return_user_exc(builder, RuntimeError, message)
        return builder.load_atomic(slot, "acquire", 8)


def cause_of(error: RuntimeError) -> BaseException:
    """What kept a slot from being filled in this thread, or else the error itself."""
    return _failed.__dict__.pop("error", error)


def _is_empty(builder: Any, slot: Any) -> Any:
    return builder.icmp_unsigned("==", builder.load_atomic(slot, "acquire", 8), INTEGER(0))


@ctypes.CFUNCTYPE(None, ctypes.c_int64)
def _fill(cell: int) -> None:
    try:
        _slots[cell].fill()
    except BaseException as error:  # It cannot pass through compiled code, so it goes round.
        _failed.error = error


binding.add_symbol("ecosweep_fill", ctypes.cast(_fill, ctypes.c_void_p).value)
