"""DOP853 (Hairer, Norsett and Wanner 1993, II.10) for one cell, with SciPy's coefficients.

The first n variables are logarithms of populations. The rest are integrals of the populations and
of the outputs, which feed nothing back. One constant delay reads the dense output of past steps.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from scipy.integrate import DOP853

from ..model import Floats

_A = np.zeros((16, 16))
_A[:12, :12], _A[12, :12], _A[13:] = DOP853.A, DOP853.B, DOP853.A_EXTRA
_C = np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA])
_E3, _E5, _D = (np.ascontiguousarray(table) for table in (DOP853.E3, DOP853.E5, DOP853.D))

#: rates(t, logarithms, delayed logarithms, parameters, out)
SIGNATURE = numba.void(numba.float64, *[numba.types.CPointer(numba.float64)] * 4)
CLOCK = np.dtype(
    [(name, float) for name in ("t", "h", "longest", "tolerance", "delay", "season")]
    + [(name, np.int64) for name in ("rates", "kept", "cursor")]
)
LARGEST_LOG = 230.0  # 1e100
GOING, UNBOUNDED, STUCK = range(3)

_jit = numba.njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc"}, _nrt=False)


@intrinsic
def _call(typing: Any, address: Any, t: Any, u: Any, past: Any, p: Any, out: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[2:], args[2:], strict=True)
        ]
        kind = ir.FunctionType(ir.VoidType(), [args[1].type, *(p.type for p in pointers)])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [args[1], *pointers])

    return numba.void(address, t, u, past, p, out), emit


@_jit
def evaluate(address: int, t: float, u: Floats, past: Floats, p: Floats, out: Floats) -> None:
    _call(address, t, u, past, p, out)


@_jit
def _dense(step: Floats, i: int, x: float) -> float:
    """Variable i at the fraction x of a step. Rows: 7 coefficients, the start, then t and h."""
    value = 0.0
    for row in range(6, -1, -1):
        value = (value + step[row, i]) * (1 - x if row % 2 else x)
    return value + step[7, i]


@_jit
def _recall(clock: Any, ring: Floats, t: float, start: Floats, past: Floats) -> None:
    size = len(ring)
    if t <= 0 or clock.kept == 0:
        for i in range(len(start)):
            past[i] = start[i]
        return
    while ring[clock.cursor % size, 8, 0] > t and clock.cursor > max(clock.kept - size + 1, 0):
        clock.cursor -= 1
    while clock.cursor + 1 < clock.kept and ring[(clock.cursor + 1) % size, 8, 0] <= t:
        clock.cursor += 1
    step = ring[clock.cursor % size]
    x = (t - step[8, 0]) / step[8, 1]
    for i in range(len(start)):
        past[i] = _dense(step, i, x) if x >= 0 else np.nan  # The ring has forgotten it.


@_jit
def _stages(
    clock: Any, y: Floats, p: Floats, start: Floats, k: Floats, ring: Floats, h: float, rows: range
) -> None:
    """Fill these rows of k. Its last two rows are scratch."""
    u, past = k[16], k[17]
    for s in rows:
        for i in range(len(start)):
            total = 0.0
            for j in range(s):
                total += _A[s, j] * k[j, i]
            u[i] = y[i] + h * total
        t = clock.t + _C[s] * h
        if clock.delay > 0:
            _recall(clock, ring, t - clock.delay, start, past)
        _call(clock.rates, t, u, past, p, k[s])


@_jit
def _error(y: Floats, n: int, k: Floats, h: float, tolerance: float) -> float:
    fifth = third = 0.0
    for i in range(n):
        a = b = 0.0
        for j in range(13):
            a += _E5[j] * k[j, i]
            b += _E3[j] * k[j, i]
        scale = h / (tolerance * (1 + 1e-3 * abs(y[i])))
        fifth += (a * scale) ** 2
        third += (b * scale) ** 2
    return fifth / np.sqrt((fifth + 0.01 * third) * n + 1e-300)


@_jit
def _interpolant(y: Floats, new: Floats, k: Floats, t: float, h: float, step: Floats) -> None:
    for i in range(len(y)):
        change = new[i] - y[i]
        step[0, i], step[1, i] = change, h * k[0, i] - change
        step[2, i] = 2 * change - h * (k[0, i] + k[12, i])
        for row in range(4):
            total = 0.0
            for j in range(16):
                total += _D[row, j] * k[j, i]
            step[3 + row, i] = h * total
        step[7, i] = y[i]
    step[8, 0], step[8, 1] = t, h


@_jit
def _crossing(step: Floats, i: int, level: float) -> float:
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        if _dense(step, i, middle) < level:
            low = middle
        else:
            high = middle
    return low


@_jit
def advance(
    clocks: Any,
    y: Floats,
    p: Floats,
    start: Floats,
    k: Floats,
    ring: Floats,
    until: float,
    watched: int,
    level: float,
    trace: Floats,
    returns: Floats,
    pasts: Floats,
) -> tuple[int, int, int]:
    """Step until `trace` is full or to `until`; give the status and the rows used of both tables.

    A row is the time and then y. A return is a whole season, or without seasons a rise of the
    variable `watched` through `level`; `pasts` gets the state one delay before each.
    """
    clock, n = clocks[0], len(start)
    steps = found = failures = 0
    _stages(clock, y, p, start, k, ring, 0.0, range(0, 1))
    while steps < len(trace) and clock.t < until:
        t = clock.t
        h = min(clock.h, clock.longest, until - t)
        if t < 8 * clock.delay:  # The start's kink comes back, one derivative higher each time.
            h = min(h, (np.floor(t / clock.delay + 1e-9) + 1) * clock.delay - t)
        _stages(clock, y, p, start, k, ring, h, range(1, 13))
        error = _error(y, n, k, h, clock.tolerance)
        if not error <= 1:
            clock.h = h * (max(0.2, 0.8 * error**-0.125) if error < np.inf else 0.2)
            failures += 1
            if failures > 200:
                return STUCK, steps, found
            continue
        clock.h = h * min(1.0 if failures else 5.0, 0.8 * (error + 1e-30) ** -0.125)
        failures = 0
        new = trace[steps, 1:]
        for i in range(len(y)):
            total = 0.0
            for j in range(12):
                total += _A[12, j] * k[j, i]
            new[i] = y[i] + h * total

        if clock.season > 0:
            due = np.floor((t + h) / clock.season)
            crossed = due > np.floor(t / clock.season)
        else:
            due, crossed = 0.0, y[watched] < level <= new[watched]
        if crossed or clock.delay > 0:
            _stages(clock, y, p, start, k, ring, h, range(13, 16))
            step = ring[clock.kept % len(ring)]
            _interpolant(y, new, k, t, h, step)
            clock.kept += 1
            if crossed:
                x = (due * clock.season - t) / h if due else _crossing(step, watched, level)
                returns[found, 0] = t + x * h
                for i in range(len(y)):
                    returns[found, 1 + i] = _dense(step, i, x)
                if clock.delay > 0:
                    _recall(clock, ring, t + x * h - clock.delay, start, pasts[found])
                found += 1

        trace[steps, 0] = clock.t = t + h
        steps += 1
        for i in range(len(y)):
            y[i], k[0, i] = new[i], k[12, i]
        for i in range(n):
            if y[i] - start[i] > LARGEST_LOG:
                return UNBOUNDED, steps, found
    return GOING, steps, found
