"""Kernels that are compiled and cached apart from their callers, when a run first reaches them.

So a model without delays never waits for the code of delays, and an edit recompiles little. Python
can call such a kernel too. Its types are those of its annotations.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from kernels.jit import entry
from kernels.simd.records import NUMBA_TYPES
from kernels.simd.tiny import flushing
from kernels.slots import Slot, cause_of

F = TypeVar("F", bound=Callable[..., Any])

#: Every such kernel, by the name of its slot.
UNITS: dict[str, "Unit"] = {}


class Unit:
    def __init__(self, function: Callable[..., Any]) -> None:
        *arguments, result = (NUMBA_TYPES[a] for a in inspect.get_annotations(function).values())
        self.signature = result(*arguments)
        self.name = f"ecosweep_{function.__module__}.{function.__name__}".replace(".", "_")
        self._slot = Slot(self.name, self._compile)
        self._dispatcher: Any = entry(function)
        UNITS[self.name] = self

    def _compile(self) -> int:
        self._dispatcher.compile(self.signature)
        compiled = self._dispatcher.overloads[self.signature.args]
        return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)

    def ready(self) -> Callable[..., Any]:
        """Compile or load it, and return what Python can call."""
        self._slot.fill()
        return self._dispatcher.overloads[self.signature.args].entry_point

    def emit_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        result, arguments = self.signature.return_type, self.signature.args
        kind = convention.get_function_type(result, arguments)
        callee = builder.inttoptr(self._slot.emit_address(context, builder), kind.as_pointer())
        status, value = convention.call_function(builder, callee, result, arguments, values)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return value


def apart(function: F) -> F:
    unit = Unit(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        compiled = unit.ready()
        try:
            with flushing():
                return compiled(*arguments)
        except RuntimeError as error:
            raise cause_of(error) from None

    template = type(unit.name, (ConcreteTemplate,), {"key": call, "cases": [unit.signature]})
    infer_global(call, types.Function(template))
    lower_builtin(call, *unit.signature.args)(unit.emit_call)
    return cast(F, call)
