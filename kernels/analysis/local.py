"""Single equilibria from guesses, for systems in which the search cannot finish.

Populations move in their logarithms, so none turns negative. A *gentle* guess first follows the
flow by ever longer implicit Euler steps, which leads it to a stable state (Kelley and Keyes, SIAM
J. Numer. Anal. 35, 1998); the others take damped Newton steps from the start. A result counts only
if Krawczyk's test (Computing 4, 1969) proves a simple root beside it.
"""

import math

import numpy as np

from kernels.analysis.intervals import CEILING, FLOOR, Tape, load_inputs
from kernels.analysis.newton import precondition
from kernels.analysis.spectrum import Integers
from kernels.jit import entry, inner
from kernels.linalg.eigenvalues import EPS, Floats
from kernels.linalg.lu import factor, solve
from kernels.pointers import call

_ITERATIONS = 80
_LONGEST_STEP = 2.0  # In logarithms, or in multiples of a signed variable's scale.
_DECLINE = 1e-16  # A population that falls so far below its guess is on its way out.


@inner
def _read(forward: int, tape: Tape, V: Floats, free: Integers, n: int, system: Floats) -> None:
    """Run the tape, and copy [J f] to system[0] and its radii to system[1]."""
    call(forward, tape.code, V, tape.stops[0], tape.stops[2])
    k = len(free)
    for i in range(k):
        for j in range(k + 1):
            register = tape.outputs[1, free[i] * n + free[j]] if j < k else tape.outputs[0, free[i]]
            low, high = V[register, 0], V[register, 1]
            system[0, i, j], system[1, i, j] = 0.5 * (low + high), 0.5 * (high - low)


@inner
def _place(V: Floats, free: Integers, x: Floats, radii: Floats) -> None:
    for i in range(len(free)):
        reach = radii[i] + EPS * abs(x[i])
        V[free[i], 0], V[free[i], 1] = x[i] - reach, x[i] + reach


@inner
def _converge(
    forward: int,
    tape: Tape,
    V: Floats,
    free: Integers,
    positive: Integers,
    flowing: Integers,
    gentle: bool,
    x: Floats,
    system: Floats,
) -> bool:
    """Move x until the equations hold to within rounding. `system` is left as it is there."""
    k, n = len(free), len(positive)
    matrix, step, pivots = np.empty(k * k), np.empty(k), np.empty(k, np.int64)
    guess, scale, none, inertia = x.copy(), np.empty(k), np.zeros(k), 0.0
    for iteration in range(_ITERATIONS):
        _place(V, free, x, none)
        _read(forward, tape, V, free, n, system)
        settled, fastest = True, 0.0
        for i in range(k):
            settled &= abs(system[0, i, k]) <= 4 * system[1, i, k]
            scale[i] = x[i] if positive[free[i]] else abs(x[i]) + abs(guess[i]) + (guess[i] == 0)
        if settled:
            return True
        for i in range(k):
            step[i] = system[0, i, k] / scale[i]
            for j in range(k):
                matrix[i * k + j] = -system[0, i, j] * scale[j] / scale[i]
            if flowing[free[i]]:
                matrix[i * k + i] += step[i] * positive[free[i]]
                fastest = max(fastest, abs(step[i]) + abs(matrix[i * k + i]))
        inertia = fastest if gentle and iteration == 0 else inertia
        for i in range(k):
            matrix[i * k + i] += inertia * flowing[free[i]]
        factor(matrix, pivots, k)
        solve(matrix, pivots, k, step)
        length = 0.0
        for i in range(k):
            length = length if abs(step[i]) <= length else abs(step[i])
        inertia *= 0.1 if length < 0.05 else 0.4 if length < 0.5 else 1.0 if length < 1 else 2.0
        for i in range(k):
            move = step[i] * min(1.0, _LONGEST_STEP / length)
            if positive[free[i]]:
                x[i] *= math.exp(move)
                if not max(FLOOR, _DECLINE * guess[i]) < x[i] < CEILING:
                    return False
            else:
                x[i] += move * scale[i]
                x[i] *= abs(x[i]) > 4 * EPS * scale[i]
                if not abs(x[i]) < CEILING:
                    return False
    return False


@inner
def _prove(
    forward: int, tape: Tape, V: Floats, free: Integers, n: int, x: Floats, system: Floats
) -> bool:
    """Whether a box round x, which is left in V, holds one root. `system` is that at x."""
    k = len(free)
    Y, radii, residuals = np.empty((k, 2 * k)), np.empty(k), np.empty((2, k))
    precondition(system, Y)
    for i in range(k):
        radii[i] = 2 * (abs(system[2, i, k]) + system[3, i, k]) + FLOOR * FLOOR
        residuals[0, i], residuals[1, i] = system[0, i, k], system[1, i, k]
    _place(V, free, x, radii)
    _read(forward, tape, V, free, n, system)
    for i in range(k):
        system[0, i, k], system[1, i, k] = residuals[0, i], residuals[1, i]
    precondition(system, Y)
    proven = True
    for i in range(k):
        reach = abs(system[2, i, k]) + system[3, i, k]
        for j in range(k):
            reach += (abs((i == j) - system[2, i, j]) + system[3, i, j]) * radii[j]
        proven &= reach < radii[i] + EPS * abs(x[i])
    return proven


@entry
def from_guesses(
    forward: int,
    tape: Tape,
    free: Integers,
    positive: Integers,
    flowing: Integers,
    inputs: Floats,
    cells: Integers,
    guesses: Floats,
    gentle: Integers,
    boxes: Floats,
    stop: Integers,
) -> None:
    """Put an enclosure in boxes[row] (n, 2) for each guess (row, n) that leads to a root.

    The tape's groups are n equations and their Jacobian. Only the `free` variables move, and the
    others are zero. An equation is `flowing` if it is its variable's rate, and not a constraint.
    """
    n, k, V = len(positive), len(free), tape.registers.copy()
    x, system = np.empty(k), np.empty((4, k, k + 1))
    for row in range(len(cells)):
        if stop[0]:
            return
        load_inputs(V, n, inputs, cells[row])
        for i in range(k):
            x[i] = guesses[row, free[i]]
        found = _converge(forward, tape, V, free, positive, flowing, gentle[row] != 0, x, system)
        found = found and _prove(forward, tape, V, free, n, x, system)
        for i in range(k):
            found &= V[free[i], 0] > 0 or not positive[free[i]]
        for i in range(n if found else 0):
            boxes[row, i, 0], boxes[row, i, 1] = V[i, 0], V[i, 1]
