"""Interval arithmetic on a tape of operations, forwards and backwards.

Every result encloses the true one, rounding included, and an exact zero stays exact. An undefined
result is the empty interval (NaN, NaN). Sources: Moore, Kearfott and Cloud, Introduction to
Interval Analysis (2009); Benhamou, Goualard, Granvilliers and Puget, Revising hull and box
consistency (1999) for the backward pass, HC4.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from kernels.analysis.spectrum import Integers
from kernels.jit import callback, entry, inner
from kernels.linalg.eigenvalues import EPS, Floats
from kernels.pointers import call

Interval = tuple[float, float]

#: Equilibria are sought between these sizes, and at zero.
FLOOR, CEILING = 1e-40, 1e40
#: No lower bound is larger, so that sums of them cannot overflow.
_HUGE = 1e301


class Op(IntEnum):
    """SQUARE and the functions take one argument. MEET intersects two forms of one quantity.

    LOWER and UPPER are an interval's ends, and SPAN reaches from one interval up to another.
    """

    ADD = 0
    SUB = 1
    MUL = 2
    DIV = 3
    NEG = 4
    SQUARE = 5
    MIN = 6
    MAX = 7
    WHERE = 8
    MEET = 9
    LT = 10
    LE = 11
    POW = 12
    EXP = 13
    EXPM1 = 14
    LOG = 15
    TANH = 16
    FLOOR = 17
    SIN = 18
    COS = 19
    LOG1P = 20
    ATAN = 21
    ERF = 22
    LOWER = 23
    UPPER = 24
    SPAN = 25


class Tape(NamedTuple):
    """Groups of formulas. The first registers hold the state, and the next a cell's inputs."""

    code: NDArray[np.uint32]  #: (register, 4): an operation and the registers of its arguments
    registers: Floats  #: (register, 2): lower and upper bounds, with the constants filled in
    stops: Integers  #: group g is computed by the code from stops[g] to stops[g + 1]
    outputs: Integers  #: (group, formula): the register that holds it
    sizes: Integers  #: (group,): the number of formulas


@inner
def load_inputs(V: Floats, n: int, inputs: Floats, cell: int) -> None:
    """The inputs were themselves computed, so they are widened by a few roundings."""
    for i in range(inputs.shape[1]):
        value = inputs[cell, i]
        V[n + i, 0], V[n + i, 1] = value - 2 * EPS * abs(value), value + 2 * EPS * abs(value)


@inner
def _lesser(a: float, b: float) -> float:
    return a if a < b else b


@inner
def _greater(a: float, b: float) -> float:
    return a if a > b else b


@inner
def _product(a: float, A: float, b: float, B: float) -> Interval:
    low, high = math.inf, -math.inf
    for p in (a * b, a * B, A * b, A * B):
        q = 0.0 if math.isnan(p) else p
        low, high = _lesser(q, low), _greater(q, high)
    return low, high


@inner
def quotient(a: float, A: float, b: float, B: float) -> Interval:
    """[a, A] / [b, B]. Dividing by exactly zero gives an infinity, and 0 / 0 nothing."""
    if b < 0 and B <= 0:
        a, A, b, B = -A, -a, abs(B), -b
    if b == 0 and B == 0 and a <= 0 <= A:
        return math.nan, math.nan
    if b < 0:
        return -math.inf, math.inf
    b, B = abs(b), abs(B)
    low = a / B if a > 0 else a / b if a < 0 else 0.0
    return low, A / b if A > 0 else A / B if A < 0 else 0.0


@inner
def _power(a: float, A: float, b: float, B: float) -> Interval:
    whole, a = np.floor(B), a if a < 0 else abs(a)  # A power of -0.0 can be -inf.
    if b <= whole and B - b < 1e-12:
        b = B = whole
        if whole != 2 * np.floor(0.5 * whole):
            if whole < 0 and a < 0 <= A:
                return -math.inf, math.inf
        elif a < 0:
            a, A = -A if A < 0 else 0.0, A if -a < A else -a
    elif A < 0:
        return math.nan, math.nan
    elif a < 0:
        a = 0.0
    low, high = math.inf, -math.inf
    for corner in range(2 if b == B else 4):
        p = math.pow(A if corner & 1 else a, B if corner & 2 else b)
        low, high = _lesser(p, low), _greater(p, high)
    return low, high


@inner
def _function(op: int, a: float, A: float) -> Interval:
    if op == Op.EXP.value:
        return math.exp(a), math.exp(A)
    if op == Op.EXPM1.value:
        return math.expm1(a), math.expm1(A)
    if op == Op.LOG.value:
        return math.log(a if a > 0 else 0.0), math.log(A)
    if op == Op.LOG1P.value:
        return math.log1p(a if a > -1 else -1.0), math.log1p(A)
    if op == Op.TANH.value:
        return math.tanh(a), math.tanh(A)
    if op == Op.ATAN.value:
        return math.atan(a), math.atan(A)
    if op == Op.ERF.value:
        return math.erf(a), math.erf(A)
    if op == Op.FLOOR.value:
        return np.floor(a), np.floor(A)
    if not A - a < 2 * math.pi:
        return -1.0, 1.0
    sine = op == Op.SIN.value
    p, q = (math.sin(a), math.sin(A)) if sine else (math.cos(a), math.cos(A))
    start, end = a / (2 * math.pi) - 0.25 * sine, A / (2 * math.pi) - 0.25 * sine
    low = -1.0 if np.floor(end + 0.5) >= start + 0.5 else p if p < q else q
    return low, 1.0 if np.floor(end) >= start else q if p < q else p


_SIGNATURE = types.void(
    types.CPointer(types.uint32), types.CPointer(types.float64), types.int64, types.int64
)


@callback(_SIGNATURE)
def forward(code: Any, V: Any, first: int, stop: int) -> None:
    """Compute the registers from `first` to `stop`."""
    for k in range(first, stop):
        op, i, j = code[4 * k], 2 * code[4 * k + 1], 2 * code[4 * k + 2]
        a, A, b, B = V[i], V[i + 1], V[j], V[j + 1]
        if op <= Op.MUL.value:  # Most of the work, so it has a short path without branches.
            if op == Op.MUL.value:
                p, q, r, s = a * b, a * B, A * b, A * B
                low, high = (
                    _lesser(_lesser(p, q), _lesser(r, s)),
                    _greater(_greater(p, q), _greater(r, s)),
                )
                size = (abs(p) + abs(q)) + (abs(r) + abs(s))
            else:
                low, high = (a + b, A + B) if op == Op.ADD.value else (a - B, A - b)
                size = 0.0
            if size < _HUGE:
                V[2 * k], V[2 * k + 1] = low - EPS * abs(low), high + EPS * abs(high)
                continue
        rounding = EPS
        if op == Op.NEG.value:
            low, high = -A, -a
        elif op == Op.WHERE.value:  # The condition is the third argument.
            c, C = V[2 * code[4 * k + 3]], V[2 * code[4 * k + 3] + 1]
            rounding = 0.0
            if c == 0 and C == 0:
                low, high = b, B
            elif c <= 0 <= C:
                low, high = b if b < a or a != a else a, B if A < B or a != a else A
            else:
                low, high = (a, A) if c <= C else (c, C)
        elif not (a <= A and b <= B):
            low, high = (a, A) if op == Op.MEET.value else (math.nan, math.nan)
        elif op == Op.MUL.value:
            low, high = _product(a, A, b, B)
        elif op == Op.DIV.value:
            low, high = quotient(a, A, b, B)
        elif op == Op.SQUARE.value:
            low, high = a * a if a > 0 else A * A if A < 0 else 0.0, A * A if -a < A else a * a
        elif op <= Op.MEET.value:
            low = a if (a < b) == (op == Op.MIN.value) else b
            high = A if (A < B) != (op == Op.MAX.value) else B
        elif op == Op.LT.value:
            low, high, rounding = 1.0 * (b > A), 1.0 * (a < B), 0.0
        elif op == Op.LE.value:
            low, high, rounding = 1.0 * (b >= A), 1.0 * (a <= B), 0.0
        elif op >= Op.LOWER.value:
            low, high = (
                (a, B) if op == Op.SPAN.value else (a, a) if op == Op.LOWER.value else (A, A)
            )
        else:
            low, high = _power(a, A, b, B) if op == Op.POW.value else _function(op, a, A)
            rounding = 0.0 if op == Op.FLOOR.value else 2 * EPS
        low, high = _lesser(_HUGE, low), _greater(-_HUGE, high)
        V[2 * k] = low * (1 - rounding if low > 0 else 1 + rounding)
        V[2 * k + 1] = high * (1 + rounding if high > 0 else 1 - rounding)


@entry
def ranges(run: int, tape: Tape, boxes: Floats, V: Floats, out: Floats) -> None:
    """Put the first group's bounds on each box of all the symbols in `out`. `run` is `forward`."""
    for row in range(len(boxes)):
        for i in range(boxes.shape[1]):
            V[i, 0], V[i, 1] = boxes[row, i, 0], boxes[row, i, 1]
        call(run, tape.code, V, tape.stops[0], tape.stops[1])
        for i in range(out.shape[1]):
            out[row, i, 0], out[row, i, 1] = V[tape.outputs[0, i], 0], V[tape.outputs[0, i], 1]


@callback(_SIGNATURE)
def backward(code: Any, V: Any, first: int, stop: int) -> None:
    """Narrow the arguments of each register that has been narrowed, from `stop` down to `first`.

    V[2 * stop + k] says whether register k has been, and is cleared. The others are passed over:
    they may lie in a branch of `where` that is not taken.
    """
    narrowed = 2 * stop
    for k in range(stop - 1, first - 1, -1):
        if not V[narrowed + k]:
            continue
        V[narrowed + k] = 0.0
        op, r, R = code[4 * k], V[2 * k], V[2 * k + 1]
        for side in range(2 if op <= Op.DIV.value or Op.MIN.value <= op <= Op.WHERE.value else 1):
            i, j = code[4 * k + 1 + side], code[4 * k + 2 - side]
            a, A, b, B = V[2 * i], V[2 * i + 1], V[2 * j], V[2 * j + 1]
            low, high, rounding = -math.inf, math.inf, 2 * EPS
            if op == Op.ADD.value:
                low, high = r - B, R - b
            elif op == Op.SUB.value:
                low, high = (b - R, B - r) if side else (r + b, R + B)
            elif op == Op.DIV.value and not side:
                low, high = _product(r, R, b, B)
            elif op <= Op.DIV.value:
                if not (r <= 0 <= R and b <= 0 <= B):
                    low, high = quotient(b, B, r, R) if op == Op.DIV.value else quotient(r, R, b, B)
            elif op == Op.NEG.value:
                low, high = -R, -r
            elif op == Op.MIN.value:
                low, high = r, R if b > R else math.inf
            elif op == Op.MAX.value:
                low, high = r if r > B else -math.inf, R
            elif op == Op.WHERE.value:
                c, C = V[2 * code[4 * k + 3]], V[2 * code[4 * k + 3] + 1]
                if (c == 0 and C == 0) if side else (c > 0 or C < 0):
                    low, high = r, R
            elif op == Op.MEET.value:
                low, high = r, R
            elif op == Op.SQUARE.value:
                high = math.sqrt(R)
                low = math.sqrt(r) if a >= 0 else -high
            elif op == Op.POW.value and a >= 0 and (b > 0 or B < 0):
                low, high = _power(r, R, 1 / B, 1 / b)
                rounding = 1e-13 * (1 + 1 / abs(b))
            elif op == Op.EXP.value:
                low, high = math.log(r), math.log(R + 1e-300)
            elif op == Op.EXPM1.value:
                low, high = math.log1p(r), math.log1p(R + 2 * EPS * abs(R))
            elif op == Op.LOG.value:
                low, high = math.exp(r), math.exp(R)
            elif op == Op.LOG1P.value:
                low, high = math.expm1(r), math.expm1(R)
            low, high = low - rounding * abs(low), high + rounding * abs(high)
            if low > a or high < A:
                V[2 * i], V[2 * i + 1] = _greater(low, a), _lesser(high, A)
                V[narrowed + i] = 1.0
                if V[2 * i] > V[2 * i + 1]:  # No solution: say so where the caller looks.
                    V[0] = math.nan
                    return
