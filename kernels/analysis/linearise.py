"""Check each candidate equilibrium against the true rates, and find its spectrum."""

import math
from typing import Any

from numba import carray, types

from kernels.analysis.borrow import borrow
from kernels.analysis.delay_roots import delay_spectrum
from kernels.analysis.intervals import Tape, load_inputs
from kernels.analysis.spectrum import (
    FIELDS,
    STABLE,
    Integers,
    clear,
    eigenvalue_spectrum,
    note,
    tally,
)
from kernels.jit import callback, entry, inner
from kernels.linalg.eigenvalues import Floats, pair, pair_errors
from kernels.pointers import call

#: A variable's role: free to move; zero, and held there if its rate is negative; or left out.
MOVING, HOLDABLE, SKIPPED = range(3)

# Three ways to the spectrum, so that a model compiles only the one it needs.
_SIGNATURE = types.void(*[types.int64] * 3, *[types.CPointer(types.float64)] * 6)


@callback(_SIGNATURE)
def of_two(
    n: int, m: int, locate: int, A: Any, R: Any, B: Any, C: Any, kernels: Any, out: Any
) -> None:
    """At most two variables, without delay."""
    a, r, spectrum = carray(A, (n, n)), carray(R, (n, n)), carray(out, FIELDS)
    clear(spectrum)
    if n == 2 and (A[1] != 0 or R[1] != 0) and (A[2] != 0 or R[2] != 0):
        trace_error, det_error = pair_errors(a, r)
        right, left, frequency = pair(A[0], A[1], A[2], A[3], trace_error, det_error)
        tally(spectrum, right, frequency)
        tally(spectrum, left, frequency)
    else:
        for i in range(n):
            tally(spectrum, 0.0 if abs(a[i, i]) <= r[i, i] else a[i, i], 0.0)


@callback(_SIGNATURE)
def of_many(
    n: int, m: int, locate: int, A: Any, R: Any, B: Any, C: Any, kernels: Any, out: Any
) -> None:
    eigenvalue_spectrum(n, carray(A, (n, n)), carray(R, (n, n)), carray(out, FIELDS))


@callback(_SIGNATURE)
def with_delays(
    n: int, m: int, locate: int, A: Any, R: Any, B: Any, C: Any, kernels: Any, out: Any
) -> None:
    a, r, b, c = carray(A, (n, n)), carray(R, (n, n)), carray(B, (n, m)), carray(C, (m, n))
    delay_spectrum(a, r, b, c, carray(kernels, (m, 3)), locate != 0, carray(out, FIELDS))


@inner
def _ball(V: Floats, register: int) -> tuple[float, float]:
    """A register's midpoint and four times its radius. An infinite slope of known sign is exact.

    The margin makes whatever the search could not tell from singular come out as singular here.
    """
    low, high = V[register, 0], V[register, 1]
    if high - low < math.inf:
        return 0.5 * (low + high), 2 * (high - low)
    return math.inf if low > 0 else -math.inf if high < 0 else math.nan, 0.0


@entry
def linearise(
    forward: int,
    solver: int,
    locate: int,
    tape: Tape,
    roles: Integers,
    inputs: Floats,
    kernels: Floats,
    cells: Integers,
    boxes: Floats,
    V: Floats,
    matrices: Floats,
    moving: Integers,
    states: Floats,
    held: Integers,
    spectra: Floats,
    stop: Integers,
) -> int:
    """Keep the boxes that are equilibria, in place in `cells`, and return their number.

    `held` gets a bit for each population that is held at zero against a negative rate: a stable
    direction, left out of the matrices. The tape's groups are the rates, and anything else that
    must vanish; their Jacobian at a steady state; conditions that must not be zero; and A, B and C,
    if there are delays. `kernels` is (cell, delay, 3). `matrices` and `moving` are room to work.
    """
    tape, inputs, kernels, V, spectra = borrow((tape, inputs, kernels, V, spectra))
    n, m, count = boxes.shape[1], kernels.shape[1], 0
    A, R, B, C = matrices[0], matrices[1], matrices[2], matrices[3]
    outputs, cell = tape.outputs, -1
    for row in range(len(cells)):
        if stop[0]:
            break
        if cells[row] != cell:
            cell = cells[row]
            load_inputs(V, n, inputs, cell)
        for i in range(n):
            V[i, 0], V[i, 1] = boxes[row, i, 0], boxes[row, i, 1]
            states[count, i] = 0.5 * (V[i, 0] + V[i, 1])
            if V[i, 0] <= 0 <= V[i, 1]:
                states[count, i] = 0.0
        call(forward, tape.code, V, tape.stops[0], tape.stops[1])
        k, pinned, holding, steady, sure = 0, 0, 0, True, True
        for i in range(tape.sizes[0]):
            low, high = V[outputs[0, i], 0], V[outputs[0, i], 1]
            role = roles[i] if i < n else SKIPPED
            if high < 0 and role == HOLDABLE:
                pinned, holding = pinned | 1 << i, holding + 1
                continue
            steady &= low <= 0 <= high and high - low < math.inf
            if role != SKIPPED:
                moving[k] = i
                k += 1
        if not steady:
            continue
        call(forward, tape.code, V, tape.stops[1], tape.stops[-1])
        for i in range(tape.sizes[2]):
            steady &= V[outputs[2, i], 1] > 0
            sure &= V[outputs[2, i], 0] > 0
        if not steady:
            continue
        for i in range(k):
            for j in range(k):
                entry = moving[i] * n + moving[j]
                A[i * k + j], R[i * k + j] = _ball(V, outputs[1, entry])
                if m:
                    A[i * k + j] = _ball(V, outputs[3, entry])[0]
            for j in range(m):
                B[i * m + j] = _ball(V, outputs[4, moving[i] * m + j])[0]
                C[j * k + i] = _ball(V, outputs[5, j * n + moving[i]])[0]
        call(solver, k, m, locate, A, R, B, C, kernels[cell], spectra[count])
        spectra[count, STABLE] += holding
        if not sure:
            note(spectra[count], math.nan, math.nan)
        cells[count], held[count] = cell, pinned
        count += 1
    return count
