"""Compile expressions into a small function that kernels call through `kernels.pointers.call`.

The function is a numba `cfunc` whose body is emitted straight from the expression graph. No source
text is made, so no name of a user's ever reaches Python, and a function compiles in about 50 ms.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from sweep.compile.function import emit_function
from sweep.formula.calculus import Slopes
from sweep.formula.expression import Expr


@dataclass(frozen=True)
class Function:
    """Machine code at `address`."""

    address: int
    code: Any


def compile_function(
    state: Sequence[str],
    parameters: Sequence[str],
    outputs: Sequence[Expr | Slopes],
    extras: Sequence[Expr] | None = None,
    lanes: bool = False,
) -> Function:
    """Compile `f(state, parameters, outputs)`, with a fourth argument if there are `extras`.

    Each argument points to float64 values in the order given here; with `lanes`, to rows of
    `LANES` values. `Slopes` stand for all their entries, row by row. No output may overlap an
    input that is in use.
    """
    results = (tuple(outputs),) if extras is None else (tuple(outputs), tuple(extras))
    return _compile((tuple(state), tuple(parameters)), results, lanes)


@functools.cache
def _compile(
    inputs: tuple[tuple[str, ...], ...], results: tuple[tuple[Expr | Slopes, ...], ...], lanes: bool
) -> Function:
    @intrinsic
    def body(typer: Any, pointers: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            unpacked = [builder.extract_value(values[0], i) for i in range(len(pointers))]
            emit_function(builder, unpacked, inputs, results, lanes)
            return context.get_dummy_value()

        return types.none(pointers), emit

    def three(a: Any, b: Any, c: Any) -> None:
        body((a, b, c))

    def four(a: Any, b: Any, c: Any, d: Any) -> None:
        body((a, b, c, d))

    signature = types.void(*[types.CPointer(types.float64)] * (2 + len(results)))
    code = numba.cfunc(signature, error_model="numpy")(three if len(results) == 1 else four)
    return Function(code.address, code)
