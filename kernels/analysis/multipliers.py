"""The spectrum of a map's fixed point: the logarithms of its multipliers.

So a root's real part is positive if it is unstable, as for a flow, and its frequency is the angle
turned in a step: pi for a negative multiplier. A lag is a chain of past values, which makes the
matrix a companion matrix (Levin and May, Theor. Popul. Biol. 9, 1976).
"""

import math
from typing import Any

import numpy as np
from numba import carray, types

from kernels.analysis.spectrum import (
    CLEARANCE,
    COMPLEX,
    FIELDS,
    Integers,
    clear,
    find_blocks,
    tally,
)
from kernels.jit import callback, inner
from kernels.linalg.eigenvalues import EPS, Floats, eigenvalues


@inner
def _note(spectrum: Floats, real: float, imaginary: float, error: float) -> None:
    """Of the multiplier 1 + real + i imaginary."""
    modulus = math.hypot(1 + real, imaginary)
    growth, angle = math.log(modulus), math.atan2(abs(imaginary), 1 + real)
    if 0.5 < modulus < 2:
        growth = 0.5 * math.log1p(real * (2 + real) + imaginary * imaginary)
    if angle > 0 and abs(growth) <= error:  # At 1 itself, `eigenvalues` has seen to that.
        growth = 0.0
    elif modulus <= error < 0.5:
        growth, angle = -math.inf, 0.0
    clearance = spectrum[CLEARANCE]
    tally(spectrum, growth, angle)
    spectrum[COMPLEX] -= angle == math.pi
    spectrum[CLEARANCE] = clearance * (abs(growth) if 0 < abs(growth) < 1 else 1.0)


@inner
def _note_block(
    members: Integers, A: Floats, R: Floats, B: Floats, C: Floats, lags: Integers, spectrum: Floats
) -> None:
    """`lags` is 0 for each delay that lies on no loop of these variables, or is part of A."""
    size = order = len(members)
    for lag in lags:
        order += lag
    change, errors, roots = np.zeros((order, order)), np.zeros((order, order)), np.empty((order, 2))
    error = 16 * EPS * order
    for i in range(size):
        for j in range(size):
            change[i, j], errors[i, j] = A[members[i], members[j]], R[members[i], members[j]]
            error += errors[i, j] * (1.0 if i == j else abs(A[members[j], members[i]]))
    first = size
    for k in range(len(lags)):
        for i in range(size if lags[k] else 0):
            change[first, i], change[i, first + lags[k] - 1] = C[k, members[i]], B[members[i], k]
        for row in range(first, first + lags[k]):
            change[row, row] = -1.0
            if row > first:
                change[row, row - 1] = 1.0
        first += lags[k]
    eigenvalues(order, change, errors, roots)
    for i in range(order):
        _note(spectrum, roots[i, 0], roots[i, 1], error)


@callback(types.void(*[types.int64] * 3, *[types.CPointer(types.float64)] * 6))
def of_map(
    n: int, m: int, locate: int, A: Any, R: Any, B: Any, C: Any, kernels: Any, out: Any
) -> None:
    """Of next x - x = A x + B z, where each z is the lagged C x. R bounds the errors of A + B C."""
    spectrum, r, b, c = carray(out, FIELDS), carray(R, (n, n)), carray(B, (n, m)), carray(C, (m, n))
    clear(spectrum)
    instant, links = np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            instant[i, j], links[i, j] = A[i * n + j], r[i, j]
            for k in range(m):
                if b[i, k] != 0 and c[k, j] != 0:
                    links[i, j] = 1.0
                    instant[i, j] += b[i, k] * c[k, j] if kernels[3 * k + 1] < 0.5 else 0.0
    blocks, members, lags = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(m, np.int64)
    find_blocks(n, instant, links, blocks)
    for first in range(n):
        if blocks[first] & ((1 << first) - 1):
            continue
        size = 0
        for i in range(n):
            if blocks[first] >> i & 1:
                members[size] = i
                size += 1
        for k in range(m):
            feeds = reads = False
            for i in range(size):
                feeds |= b[members[i], k] != 0
                reads |= c[k, members[i]] != 0
            lags[k] = int(kernels[3 * k + 1] + 0.5) if feeds and reads else 0
        _note_block(members[:size], instant, r, b, c, lags, spectrum)
