"""Calling compiled code by its address, which keeps the kernels the same for every model."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

#: Cells that advance together: four vectors of AVX-512, enough to hide the latency of each.
LANES = 32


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
