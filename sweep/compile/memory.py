"""The memory of a large function: scratch rows for one call, and tables that it reads."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import NDArray

from sweep.compile.instructions import DOUBLE, INTEGER

_MOST_ON_STACK = 2**14  # Numbers. A thread's stack may be as small as a megabyte.
_LINE = 64  # Bytes.
_tables: list[NDArray[Any]] = []  # They live as long as the process, as compiled functions do.


@contextlib.contextmanager
def scratch(builder: Any, numbers: int) -> Iterator[Any]:
    """A pointer to so many numbers, for the code that is emitted within the block."""
    if numbers <= _MOST_ON_STACK:
        pointer = cgutils.alloca_once(builder, DOUBLE, size=max(numbers, 1))
        pointer.align = _LINE
        yield pointer
        return

    def call(name: str, result: Any, argument: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [argument])

    block = call("PyMem_RawMalloc", cgutils.voidptr_t, INTEGER(8 * numbers + _LINE))
    padding = builder.and_(builder.neg(builder.ptrtoint(block, INTEGER)), INTEGER(_LINE - 1))
    yield builder.bitcast(builder.gep(block, [padding]), DOUBLE.as_pointer())
    call("PyMem_RawFree", ir.VoidType(), block)


def table(values: NDArray[Any]) -> Any:
    """A pointer to a copy of these floats or integers, in C order."""
    real = values.dtype.kind == "f"
    _tables.append(kept := np.array(values, np.float64 if real else np.int64, order="C"))
    return INTEGER(kept.ctypes.data).inttoptr((DOUBLE if real else INTEGER).as_pointer())
