"""Arrays without reference counts, whose atomic updates took a fifth of the analysis's time."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def borrow(typer: Any, value: Any) -> Any:
    """An array, or nested tuples of arrays, that the caller of the kernel keeps alive."""

    def strip(context: Any, builder: Any, kind: Any, held: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, held)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        for i, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
            part = strip(context, builder, member, builder.extract_value(held, i))
            held = builder.insert_value(held, part, i)
        return held

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return strip(context, builder, value, values[0])

    return value(value), emit
