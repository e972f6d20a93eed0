"""Random numbers in lanes, each a function of a seed, a sample, a count and a row alone.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, Parallel random numbers: as easy as
1, 2, 3, 2011). It has no state, so a number is the same whatever was drawn before it, in whichever
lane or process. Samples are whole numbers below 2^32, and counts below 2^52.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kernels.jit import inlined, inner
from kernels.pointers import LANES
from kernels.simd.elementary import log, sqrt
from kernels.simd.lanes import VECTOR, Lanes, lanes_type
from kernels.simd.memory import Row, Rows

_MULTIPLIERS, _KEY_STEPS, _ROUNDS = (0xD2511F53, 0xCD9E8D57), (0x9E3779B9, 0xBB67AE85), 10
_WORDS = ir.VectorType(ir.IntType(64), LANES)  # Each holds 32 bits.
_EXPONENTIAL = 2**31  # Added to a block's number, to keep the two kinds apart.

#: No exponential number is larger.
LARGEST_EXPONENTIAL = 33.0 * math.log(2.0)


@intrinsic
def philox(typer: Any, seed: Any, count: Any, sample: Any, block: Any) -> Any:
    """Four whole numbers below 2^32, for the counter (count's two halves, sample, block)."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        def everywhere(word: Any) -> Any:
            first = b.insert_element(_WORDS(ir.Undefined), word, ir.IntType(32)(0))
            return b.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        def constant(number: int) -> Any:
            return _WORDS([number] * LANES)

        def halves(words: Any) -> tuple[Any, Any]:
            return b.and_(words, constant(2**32 - 1)), b.lshr(words, constant(32))

        # A whole number plus 2^52 has that number as its mantissa.
        shift, exponent = VECTOR([2.0**52] * LANES), constant(0x433 << 52)
        count, sample = (b.xor(b.bitcast(b.fadd(v, shift), _WORDS), exponent) for v in values[1:3])
        x = [*halves(count), halves(sample)[0], halves(everywhere(values[3]))[0]]
        key = halves(everywhere(values[0]))
        for turn in range(_ROUNDS):
            k0, k1 = (halves(b.add(key[i], constant(turn * _KEY_STEPS[i])))[0] for i in (0, 1))
            (low0, high0), (low1, high1) = (
                halves(b.mul(x[2 * i], constant(_MULTIPLIERS[i]))) for i in (0, 1)
            )
            x = [b.xor(b.xor(high1, x[1]), k0), low1, b.xor(b.xor(high0, x[3]), k1), low0]
        floats = [b.fsub(b.bitcast(b.or_(word, exponent), VECTOR), shift) for word in x]
        return context.make_tuple(b, signature.return_type, floats)

    return types.UniTuple(lanes_type, 4)(types.int64, lanes_type, lanes_type, types.int64), emit


@inlined
def _exponential(word: Lanes) -> Lanes:
    return -log((word + 0.5) * 2.0**-32)


@inlined
def _normal_pair(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """Box and Muller's method, with the Taylor series of the sine and cosine of half the angle."""
    radius, a = sqrt(2.0 * _exponential(first)), ((second + 0.5) * 2.0**-32 - 0.5) * math.pi
    q = a * a
    sine = cosine = 1.0 + 0.0 * q
    for k in range(14, 0, -2):
        sine = 1.0 - q * (1.0 / (k * (k + 1))) * sine
        cosine = 1.0 - q * (1.0 / (k * (k - 1))) * cosine
    sine *= a
    return radius * (2.0 * sine * cosine), radius * (1.0 - 2.0 * sine * sine)


@inner
def draw_normals(seed: int, sample: Row, count: Row, rows: int, out: Rows) -> None:
    """Independent standard normal numbers. `out` needs room for three rows more."""
    for i in range(0, rows, 4):
        words = philox(seed, count[:], sample[:], i // 4)
        out[i], out[i + 1] = _normal_pair(words[0], words[1])
        if i + 2 < rows:
            out[i + 2], out[i + 3] = _normal_pair(words[2], words[3])


@inner
def draw_exponential(seed: int, sample: Row, count: Row, row: int) -> Lanes:
    """Standard exponential numbers, independent of the normal ones."""
    return _exponential(philox(seed, count[:], sample[:], _EXPONENTIAL + row)[0])
