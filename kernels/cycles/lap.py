"""One lap of an orbit, segment by segment, with the variational equations.

The variables y and the parameter q come scaled to a size of about 1. An orbit is a table with a row
for each segment: its start y, its duration, and q. The method is DOP853.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from kernels.analysis.borrow import borrow
from kernels.flow.tableau import STAGES, A, C, E
from kernels.jit import inlined, inner
from kernels.pointers import call

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

SCRATCH = STAGES + 5
_SHRINK, _GROW, _SAFETY = 0.2, 5.0, 0.85
_NEGLIGIBLE = 1e-200


class Problem(NamedTuple):
    """A function takes (y, t) and the `parameters`, the first of which is q. It gives n values,
    and then their derivatives by (y, q), row by row.

    Variables beyond the `present` ones stay at zero, and only their linearisation is followed.
    """

    rates: int
    parameters: Floats
    n: int
    present: int
    free: bool  #: whether the period is an unknown, as it is without forcing
    jump_times: Floats
    jumps: Integers  #: the function that gives y after each
    longest_step: float
    tolerance: Floats
    tangent_tolerance: float


@inner
def columns(n: int) -> tuple[int, int, int]:
    """Where a row of a path has the trace's integral, the time and the rates.

    It begins with y and its derivatives by the segment's start and by q, as a function gives them.
    """
    trace = n * (n + 2)
    return trace, trace + 1, trace + 2


@inlined
def _chain(n: int, present: int, values: Floats, w: Floats, out: Floats) -> None:
    """A function's values at w, with the chain rule for w's derivatives."""
    trace = 0.0
    for i in range(n):
        out[i] = values[i]
        row = n + i * (n + 1)
        for c in range(n):
            out[uint64(row + c)] = 0.0
        out[row + n] = values[row + n]
        for j in range(n):
            slope, other = values[uint64(row + j)], n + j * (n + 1)
            if slope != 0:
                for c in range(n + 1):
                    out[uint64(row + c)] += slope * w[uint64(other + c)]
        if i < present:
            trace += values[row + i]
    out[n * (n + 2)] = trace


@inlined
def _apply(function: int, p: Problem, t: float, w: Floats, point: Floats, values: Floats) -> None:
    for i in range(p.n):
        point[i] = w[i]
    point[p.n] = t
    call(function, point, p.parameters, values)


@inlined
def _combine(weights: Floats, count: int, h: float, k: Floats, out: Floats) -> None:
    for r in range(count):
        if weights[r] != 0:
            weight = h * weights[r]
            for c in range(len(out)):
                out[c] += weight * k[r, c]


@inner
def _error(p: Problem, w: Floats, estimate: Floats) -> float:
    """In units of the tolerance. A column of derivatives is measured against its largest."""
    n, squares = p.n, 0.0
    for i in range(p.present):
        squares += (estimate[i] / p.tolerance[i]) ** 2
    for c in range(n + 1):
        size, error = 1.0 if c == n else _NEGLIGIBLE, 0.0
        for i in range(n):
            size = max(size, abs(w[n + i * (n + 1) + c]))
            error += abs(estimate[n + i * (n + 1) + c])
        squares += (error / (size * p.tangent_tolerance)) ** 2 / n
    return math.sqrt(squares)


@inner
def lap(p: Problem, orbit: Floats, path: Floats, first: Integers, scratch: Floats) -> bool:
    """Fill the path with a row for each step. Segment i has those from first[i] to first[i + 1].

    A jump has two rows of one time. The lap fails if the path is too short for it. `scratch` has
    `SCRATCH` rows, as long as a row of the path up to its time.
    """
    p, k, n = borrow(p), borrow(scratch), p.n
    _, time, rates = columns(n)
    w, trial, estimate, point, values = k[-1], k[-2], k[-3], k[-4], k[-5]
    p.parameters[0] = orbit[0, n + 1]
    t, row, jump, h = 0.0, 0, 0, orbit[0, n] / 2
    for segment in range(len(orbit)):
        for c in range(time):
            w[c] = 0.0
        for i in range(n):
            w[i], w[n + i * (n + 2)] = orbit[segment, i], 1.0
        first[segment], end = row, t + orbit[segment, n]
        while True:
            if row == len(path):
                return False
            _apply(p.rates, p, t, w, point, values)
            _chain(n, p.present, values, w, k[0])
            for c in range(time):
                path[row, c] = w[c]
            for i in range(n):
                path[row, rates + i] = k[0, i]
            path[row, time] = t
            row += 1
            if t == end:
                break
            stop = min(end, p.jump_times[jump]) if jump < len(p.jumps) else end
            if t >= stop:
                _apply(p.jumps[jump], p, t, w, point, values)
                _chain(n, p.present, values, w, trial)
                w, trial, jump = trial, w, jump + 1
                continue
            growth = _GROW
            while True:
                h = min(h, p.longest_step)
                arrives = t + 1.05 * h >= stop
                step = stop - t if arrives else h
                for s in range(1, STAGES + 1):
                    for c in range(time):
                        trial[c] = w[c]
                    _combine(A[s], s, step, k, trial)
                    if s < STAGES:
                        _apply(p.rates, p, t + C[s] * step, trial, point, values)
                        _chain(n, p.present, values, trial, k[s])
                for c in range(time):
                    estimate[c] = 0.0
                _combine(E, STAGES, step, k, estimate)
                error = _error(p, trial, estimate)
                factor = _SAFETY * error ** (-1 / 6)
                if error <= 1:
                    h = max(step * min(factor, growth), h if arrives and factor > 1 else 0.0)
                    break
                h, growth = step * (factor if factor > _SHRINK else _SHRINK), 1.0
                if not h > 1e-15 * end:
                    return False
            w, trial, t = trial, w, stop if arrives else t + step
    first[len(orbit)] = row
    return True
