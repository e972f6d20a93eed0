"""The square root and the logarithm of `Lanes`."""

import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from kernels.jit import inlined
from kernels.pointers import LANES
from kernels.simd.lanes import VECTOR, Lanes, lanes_type, representation, represented

_OCTAVE = 2.0**20  # The change of a `representation` with each factor of 2.
_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to a whole number.
_LN2 = math.log(2.0)


@intrinsic
def sqrt(typer: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(VECTOR, [VECTOR]), f"llvm.sqrt.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return lanes_type(lanes_type), emit


@inlined
def log(x: Lanes) -> Lanes:
    """Of ordinary positive numbers, to 1e-11: a power of 2, and the series of artanh."""
    k = (representation(x) * (1.0 / _OCTAVE) - 1023.0 + _ROUNDER) - _ROUNDER
    m = x * represented((1023.0 - k) * _OCTAVE)
    s = (m - 1.0) / (m + 1.0)
    q = s * s
    series = 1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * (1 / 11 + q * (1 / 13)))))
    return k * _LN2 + 2.0 * s * (1.0 + q * series)
