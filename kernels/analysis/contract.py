"""Narrow a box round the solutions of g(x) = 0 in it, without losing one.

The tape's groups are: g, then any other forms that must vanish with it; the conditions at which g
jumps; and g's Jacobian.
"""

import math
from typing import NamedTuple

from kernels.analysis.intervals import FLOOR, Tape
from kernels.analysis.newton import gauss_seidel, precondition
from kernels.analysis.spectrum import Integers
from kernels.jit import inner
from kernels.linalg.eigenvalues import Floats
from kernels.pointers import call

#: What became of a box. In one that `JUMPS`, g may be discontinuous.
EMPTY, SMOOTH, JUMPS = range(3)


class Problem(NamedTuple):
    """The equations of one face, of k free variables among n, with room to work."""

    forward: int
    backward: int
    budget: int  #: boxes that a search may take
    stop: Integers  #: (1,): not zero once the work is to be given up
    tape: Tape  #: its `registers` hold the constants and the present cell's inputs
    free: Integers  #: (k,)
    domain: Floats  #: (n, 2): the whole face
    V: Floats  #: the working registers
    system: Floats  #: (4, k, k + 1), as in `newton`
    Y: Floats  #: (k, 2 k)
    centre: Floats  #: (k,): where g was evaluated for the system
    trial: Floats  #: (n, 2)
    before: Floats  #: (n, 2)


@inner
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i, 0], target[i, 1] = source[i, 0], source[i, 1]


@inner
def may_vanish(problem: Problem, box: Floats, groups: int, slack: float) -> bool:
    """Evaluate groups on a box. False if g is further from zero than `slack` times its radius."""
    tape, V = problem.tape, problem.V
    copy(box, V)
    call(problem.forward, tape.code, V, tape.stops[0], tape.stops[groups])
    possible = True
    for i in range(tape.sizes[0]):
        low, high = V[tape.outputs[0, i], 0], V[tape.outputs[0, i], 1]
        possible &= low <= 0 <= high or abs(low + high) < slack * (high - low) < math.inf
    return possible


@inner
def _propagate(problem: Problem, box: Floats) -> bool:
    """Narrow the box on which the tape has just run, and leave the constants as they were."""
    tape, V = problem.tape, problem.V
    stop = tape.stops[1]
    for k in range(stop):
        V[stop + (k >> 1), k & 1] = 0.0
    for i in range(tape.sizes[0]):
        k = tape.outputs[0, i]
        V[k, 0] = V[k, 1] = 0.0
        V[stop + (k >> 1), k & 1] = 1.0
    call(problem.backward, tape.code, V, tape.stops[0], stop)
    for i in range(len(box)):
        box[i, 0], box[i, 1] = V[i, 0], V[i, 1]
    for k in range(len(box), tape.stops[0]):
        V[k, 0], V[k, 1] = tape.registers[k, 0], tape.registers[k, 1]
    return box[0, 0] <= box[0, 1]


@inner
def read(problem: Problem, jacobian: bool) -> bool:
    """Copy J or g from the registers to the system. Returns whether g may jump in the box."""
    tape, V, system, k = problem.tape, problem.V, problem.system, len(problem.free)
    for i in range(k):
        for j in range(0 if jacobian else k, k if jacobian else k + 1):
            register = tape.outputs[2, i * k + j] if jacobian else tape.outputs[0, i]
            low, high = V[register, 0], V[register, 1]
            system[0, i, j], system[1, i, j] = 0.5 * (low + high), 0.5 * (high - low)
    jumps = False
    for i in range(tape.sizes[1] if jacobian else 0):
        jumps |= V[tape.outputs[1, i], 0] < V[tape.outputs[1, i], 1]
    return jumps


@inner
def contract(problem: Problem, box: Floats) -> int:
    """Propagate the equations backwards while that pays, then use Newton's method until it stalls.

    The problem's system is left as that of the last Newton step.
    """
    free, centre, trial, before = problem.free, problem.centre, problem.trial, problem.before
    jumps = newton = False
    for turn in range(60):
        copy(box, before)
        if not may_vanish(problem, box, 3 if newton else 1, 0.0):
            return EMPTY
        if newton:
            jumps = read(problem, True)
            copy(box, trial)
            for j in range(len(free)):
                centre[j] = 0.5 * (box[free[j], 0] + box[free[j], 1])
                trial[free[j], 0] = trial[free[j], 1] = centre[j]
            may_vanish(problem, trial, 1, 0.0)
            read(problem, False)
            precondition(problem.system, problem.Y)
            if not jumps and not gauss_seidel(problem.system, free, centre, box):
                return EMPTY
        elif not _propagate(problem, box):
            return EMPTY
        progress = False
        for j in range(len(box)):
            # Narrowing round a root at zero would go on until underflow lost the root.
            if problem.domain[j, 0] < 0 and max(abs(box[j, 0]), abs(box[j, 1])) < FLOOR:
                box[j, 0], box[j, 1] = -FLOOR, FLOOR
            progress |= box[j, 1] - box[j, 0] < 0.7 * (before[j, 1] - before[j, 0])
            progress |= box[j, 0] > 4 * before[j, 0] > 0
        if newton and not progress:
            break
        newton |= not progress or turn > 20
    return JUMPS if jumps else SMOOTH
