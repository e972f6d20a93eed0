"""Calling compiled code by its address, which keeps the kernels the same for every model."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

_FEATURES = binding.get_host_cpu_features()
#: The numbers in one of the processor's vectors.
NATIVE_WIDTH = 8 if _FEATURES.get("avx512f") else 4 if _FEATURES.get("avx") else 2
#: Cells that advance together. Four vectors hide each other's latency; more outgrow the registers.
LANES = max(4 * NATIVE_WIDTH, 16)


@intrinsic
def call(typer: Any, address: Any, *arguments: Any) -> Any:
    """Call `void f(...)` at an address. An array is passed as a pointer to its first element."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = []
        for i, kind in enumerate(signature.args[1]):
            value = builder.extract_value(values[1], i)
            if isinstance(kind, types.Array):
                value = context.make_array(kind)(context, builder, value).data
            elif isinstance(value.type, ir.LiteralStructType):  # A pointer that has its bounds.
                value = builder.extract_value(value, 0)
            passed.append(value)
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)
        return context.get_dummy_value()

    plain = [types.unliteral(argument) for argument in arguments]
    return types.none(types.intp, types.StarArgTuple.from_types(plain)), emit
