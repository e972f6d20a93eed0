"""Kernels that are compiled and cached apart from their callers, when a run first reaches them.

So a model without delays never waits for the code of delays, and an edit recompiles little. The
caller finds the callee's address in a named slot; while that is empty, it asks Python to fill it.
Python can call such a kernel too. Its types are those of its annotations.
"""

import ctypes
import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from kernels.jit import entry
from kernels.simd.memory import INTEGER
from kernels.simd.records import NUMBA_TYPES
from kernels.simd.tiny import emit_flushing, flushing

F = TypeVar("F", bound=Callable[..., Any])

#: Every such kernel, by the name of its slot.
UNITS: dict[str, "Unit"] = {}
_failed = threading.local()


class Unit:
    def __init__(self, function: Callable[..., Any]) -> None:
        *arguments, result = (NUMBA_TYPES[a] for a in inspect.get_annotations(function).values())
        self.signature = result(*arguments)
        self.name = f"ecosweep_{function.__module__}.{function.__name__}".replace(".", "_")
        self.slot = ctypes.c_int64(0)
        self._dispatcher: Any = entry(function)
        binding.add_symbol(self.name, ctypes.addressof(self.slot))
        UNITS[self.name] = self

    def ready(self) -> Callable[..., Any]:
        """Compile or load it, fill the slot, and return what Python can call."""
        if not self.slot.value:
            self._dispatcher.compile(self.signature)
            compiled = self._dispatcher.overloads[self.signature.args]
            name = compiled.fndesc.llvm_func_name
            self.slot.value = compiled.library.get_pointer_to_function(name)
        return self._dispatcher.overloads[self.signature.args].entry_point

    def emit_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        module, convention = builder.module, context.call_conv
        slot = module.globals.get(self.name) or ir.GlobalVariable(module, INTEGER, self.name)
        with builder.if_then(builder.not_(_is_filled(builder, slot)), likely=False):
            kind = ir.FunctionType(ir.VoidType(), [slot.type])
            was_flushing = emit_flushing(builder, cgutils.false_bit)  # Python needs all floats.
            builder.call(cgutils.get_or_insert_function(module, kind, "ecosweep_fill"), [slot])
            emit_flushing(builder, was_flushing)
            with builder.if_then(builder.not_(_is_filled(builder, slot))):
                convention.return_user_exc(builder, RuntimeError, (f"{self.name} is missing",))
        result, arguments = self.signature.return_type, self.signature.args
        kind = convention.get_function_type(result, arguments)
        callee = builder.inttoptr(builder.load_atomic(slot, "acquire", 8), kind.as_pointer())
        status, value = convention.call_function(builder, callee, result, arguments, values)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return value


def _is_filled(builder: Any, slot: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.load_atomic(slot, "acquire", 8), INTEGER(0))


@ctypes.CFUNCTYPE(None, ctypes.c_int64)
def _fill(slot: int) -> None:
    try:
        next(u for u in list(UNITS.values()) if ctypes.addressof(u.slot) == slot).ready()
    except BaseException as error:  # It cannot pass through compiled code, so it goes round.
        _failed.error = error


binding.add_symbol("ecosweep_fill", ctypes.cast(_fill, ctypes.c_void_p).value)


def apart(function: F) -> F:
    unit = Unit(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        compiled = unit.ready()
        try:
            with flushing():
                return compiled(*arguments)
        except RuntimeError as error:
            raise _failed.__dict__.pop("error", error) from None

    template = type(unit.name, (ConcreteTemplate,), {"key": call, "cases": [unit.signature]})
    infer_global(call, types.Function(template))
    lower_builtin(call, *unit.signature.args)(unit.emit_call)
    return cast(F, call)
