"""Bounds on the equilibria of a face that is too large to search, by work that grows only gently.

Each population's range is shaved at both ends, for as long as its own equation cannot vanish on the
shaving (box consistency: Benhamou, McAllester and Van Hentenryck, CLP(Intervals) revisited, 1994).
That bounds a resource in every patch, say. A group that needs itself to grow is then ruled out if
it declines even at its best, which is so if the bounds on its Jacobian give an M-matrix (Berman
and Plemmons, Nonnegative Matrices, 1994, chapter 6).
"""

import math

import numpy as np

from kernels.analysis.intervals import Tape, load_inputs
from kernels.analysis.newton import is_m_matrix
from kernels.analysis.spectrum import Integers
from kernels.jit import entry, inner
from kernels.linalg.eigenvalues import Floats
from kernels.pointers import call

_TRIES, _THINNEST = 40, 1e-7  # Of shavings at one end; widths are those of logarithms.
_SWEEPS_AT_A_TIME = 4
_OPERATIONS = 3e7  # For one cell.


@inner
def _shave(forward: int, tape: Tape, V: Floats, group: int, j: int, side: int) -> float:
    """Narrow one end of V[j] by one equation. Returns by how much, or NaN if nothing is left."""
    kept, other, out = V[j, side], V[j, 1 - side], tape.outputs[group, 0]
    first, width = kept, math.log(other / kept)
    for attempt in range(_TRIES):
        cut = kept * math.exp(width)
        whole = attempt == 0 or (cut <= other if side else cut >= other)
        V[j, side], V[j, 1 - side] = kept, other if whole else cut
        call(forward, tape.code, V, tape.stops[group], tape.stops[group + 1])
        if not (V[out, 0] > 0 or V[out, 1] < 0):
            width *= 0.5
        elif whole:
            return math.nan
        else:
            kept = cut
        if abs(width) < _THINNEST:
            break
    V[j, side], V[j, 1 - side] = kept, other
    return abs(math.log(kept / first))


@inner
def _declines(
    forward: int, tape: Tape, V: Floats, free: Integers, members: Integers, box: Floats
) -> bool:
    """Whether f <= M x for the members, where M is stable: then f = 0 needs x = 0."""
    k, rows, size = len(free), np.empty(len(free), np.int64), 0
    for i in range(k):
        j, rows[size] = free[i], i
        V[j, 0], V[j, 1] = (0.0, 0.0) if members[j] else (box[j, 0], box[j, 1])
        size += members[j]
    call(forward, tape.code, V, tape.stops[0], tape.stops[1])
    for i in range(size):
        if not V[tape.outputs[0, rows[i]], 1] <= 0:
            return False
    for i in range(size):
        V[free[rows[i]], 1] = box[free[rows[i]], 1]
    call(forward, tape.code, V, tape.stops[0], tape.stops[2])
    Y = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            most = V[tape.outputs[1, rows[i] * k + rows[j]], 1]
            Y[i, j] = 0.0 if i != j and most < 0 else -most - 1e-12 * abs(most)
    return is_m_matrix(Y)


@entry
def shave(
    forward: int,
    apart: Tape,
    linear: Tape,
    free: Integers,
    groups: Integers,
    inputs: Floats,
    boxes: Floats,
    stop: Integers,
) -> None:
    """Narrow each cell's box (n, 2), or make its first number NaN if it holds no solution.

    `apart` has a group for each free variable's equation, and `linear` those equations and then
    their Jacobian. Each row of `groups` has a 1 for each population of a set that may vanish.
    """
    V, W, n = apart.registers.copy(), linear.registers.copy(), boxes.shape[1]
    rounds = min(16, 1 + int(_OPERATIONS / (2 * _TRIES * _SWEEPS_AT_A_TIME * len(apart.code))))
    for cell in range(len(boxes)):
        if stop[0]:
            return
        box, progress = boxes[cell], 0.0
        load_inputs(V, n, inputs, cell)
        load_inputs(W, n, inputs, cell)
        for j in range(n):
            V[j, 0], V[j, 1] = box[j, 0], box[j, 1]
        for _ in range(rounds):
            for _sweep in range(_SWEEPS_AT_A_TIME):
                progress = 0.0 if progress >= 0 else math.nan
                for i in range(2 * len(free)):
                    if box[free[i >> 1], 0] > 0:
                        progress += _shave(forward, apart, V, i >> 1, free[i >> 1], i & 1)
            for j in range(n):
                box[j, 0], box[j, 1] = V[j, 0], V[j, 1]
            for g in range(len(groups)):
                if progress >= 0 and _declines(forward, linear, W, free, groups[g], box):
                    progress = math.nan
            if not progress > 1e3 * _THINNEST or stop[0]:
                break
        if math.isnan(progress):
            box[0, 0] = math.nan
