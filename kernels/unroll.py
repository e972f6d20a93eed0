"""A loop that is written out, so that each round's number is a constant to the optimiser."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic(prefer_literal=True)
def unrolled(typer: Any, start: Any, stop: Any, body: Any, *arguments: Any) -> Any:
    """Call the `inlined` function `body(k, *arguments)` for each k in a range of constants.

    If it has a result, that takes the place of the first argument, and the last is returned.
    """
    plain = [types.unliteral(argument) for argument in arguments]
    called = typer.resolve_function_type(body, (types.int64, *plain), {})

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [builder.extract_value(values[3], i) for i in range(len(plain))]
        for k in range(start.literal_value, stop.literal_value):
            number = context.get_constant(types.int64, k)
            result = context.get_function(body, called)(builder, [number, *passed])
            if called.return_type != types.none:
                passed[0] = result
        return result

    return called.return_type(start, stop, body, types.StarArgTuple.from_types(plain)), emit
