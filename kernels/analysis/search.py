"""Every solution of g(x) = 0 in a box, by branch and prune.

A box is dropped only when interval arithmetic shows that it holds no solution. Otherwise it is
narrowed, by propagating the equations backwards and by Newton's method, and split when that stalls
(Van Hentenryck, McAllester and Kapur, SIAM J. Numer. Anal. 34, 1997). Wide ranges are split at
their geometric mean, so the units do not matter.

The tape's groups are: g, then any other forms that must vanish with it; the conditions at which g
jumps; and g's Jacobian.
"""

import math

import numpy as np

from kernels.analysis.chains import NOTHING, POLISH
from kernels.analysis.eigenvalues import Floats
from kernels.analysis.intervals import FLOOR, Tape, load_inputs
from kernels.analysis.newton import gauss_seidel, is_regular, precondition
from kernels.analysis.spectrum import Integers
from kernels.jit import entry, inner
from kernels.pointers import call

#: The most equilibria kept on one face, and the most boxes that may wait their turn.
MAX_FOUND, MAX_WAITING = 24, 2048
#: Boxes that one face of a cell may take, for each variable.
BUDGET = 4000
#: Rounding blurs a double root over about this relative width, so nothing finer is split.
RESOLUTION = 3e-8
#: What went wrong on a face: something may have been missed, or the solutions are not isolated.
INCOMPLETE, CONTINUUM = 1, 2


@inner
def _middle(low: float, high: float) -> float:
    if low < 0 < high:
        return 0.0
    if high <= 4 * low or low >= 4 * high:
        return 0.5 * (low + high)
    size = math.sqrt((abs(low) + FLOOR) * (abs(high) + FLOOR))
    return size if high > 0 else -size


@inner
def _run(forward: int, tape: Tape, V: Floats, box: Floats, groups: int, slack: float) -> bool:
    """Evaluate groups on a box. False if g is further from zero than `slack` times its width."""
    for i in range(len(box)):
        V[i, 0], V[i, 1] = box[i, 0], box[i, 1]
    call(forward, tape.code, V, tape.stops[0], tape.stops[groups])
    possible = True
    for i in range(tape.sizes[0]):
        low, high = V[tape.outputs[0, i], 0], V[tape.outputs[0, i], 1]
        possible &= low <= 0 <= high or abs(low + high) < slack * (high - low) < math.inf
    return possible


@inner
def _propagate(backward: int, tape: Tape, V: Floats, box: Floats) -> bool:
    """Narrow the box on which the tape has just run, and leave the constants as they were."""
    stop = tape.stops[1]
    for k in range(stop):
        V[stop + (k >> 1), k & 1] = 0.0
    for i in range(tape.sizes[0]):
        k = tape.outputs[0, i]
        V[k, 0] = V[k, 1] = 0.0
        V[stop + (k >> 1), k & 1] = 1.0
    call(backward, tape.code, V, tape.stops[0], stop)
    for i in range(len(box)):
        box[i, 0], box[i, 1] = V[i, 0], V[i, 1]
    for k in range(len(box), tape.stops[0]):
        V[k, 0], V[k, 1] = tape.registers[k, 0], tape.registers[k, 1]
    return box[0, 0] <= box[0, 1]


@inner
def _read(tape: Tape, V: Floats, system: Floats, jacobian: bool) -> bool:
    """Copy J or g from the registers to the system. Returns whether g may jump in the box."""
    k = system.shape[1]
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
def _choose(system: Floats, free: Integers, box: Floats, jumps: bool, by_effect: bool) -> int:
    """The variable to split, or -1 if rounding would hide the difference between the halves.

    Turns alternate between the widest one and the one with the most effect on the equations.
    """
    k, choice, best = len(free), -1, -1.0
    for j in range(k):
        low, high = box[free[j], 0], box[free[j], 1]
        if high - low <= RESOLUTION * abs(high) + 4 * FLOOR:
            continue
        visible, effect = jumps, 0.0
        for i in range(k):
            own = (abs(system[0, i, j]) + system[1, i, j]) * (high - low)
            total = 1e-300
            for p in range(k):
                width = box[free[p], 1] - box[free[p], 0]
                total += (abs(system[0, i, p]) + system[1, i, p]) * width
            visible |= not own <= 2 * system[1, i, k] < math.inf
            effect += own / total
        if not by_effect or jumps or not effect < math.inf:
            effect = math.log1p((high - low) / (abs(low if low >= 0 else high) + FLOOR))
            effect = 200.0 if low < 0 < high else effect
        if visible and effect > best:
            choice, best = free[j], effect
    return choice


@inner
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i, 0], target[i, 1] = source[i, 0], source[i, 1]


@inner
def _neighbour(box: Floats, found: Floats, first: int, count: int) -> int:
    """One of found[first:count] that touches the box, or -1."""
    for other in range(first, count):
        touches = True
        for i in range(len(box)):
            touches &= box[i, 0] <= found[other, i, 1] and found[other, i, 0] <= box[i, 1]
        if touches:
            return other
    return -1


@inner
def _keep(box: Floats, found: Floats, first: int, count: int) -> int:
    """Add a box to found[first:count], merged with those that it touches. Returns the count."""
    other = _neighbour(box, found, first, count)
    while other >= 0:
        count -= 1
        for i in range(len(box)):
            box[i, 0] = min(box[i, 0], found[other, i, 0])
            box[i, 1] = max(box[i, 1], found[other, i, 1])
        _copy(found[count], found[other])
        other = _neighbour(box, found, first, count)
    _copy(box, found[count])
    return count + 1


@entry
def search(
    forward: int,
    backward: int,
    tape: Tape,
    free: Integers,
    domain: Floats,
    inputs: Floats,
    cells: Integers,
    starts: Floats,
    needs: Integers,
    V: Floats,
    stack: Floats,
    system: Floats,
    Y: Floats,
    centre: Floats,
    owners: Integers,
    found: Floats,
    faults: Integers,
) -> int:
    """Enclose the solutions in the boxes `starts`, whose `cells` ascend. Returns their number.

    `needs` says how far each start is taken. The enclosures go to `found` and their cells to
    `owners`; a cell's entry in `faults` gets its flags. The rest is room to work.
    """
    n, k = len(domain), len(free)
    box, before, trial = stack[MAX_WAITING], stack[MAX_WAITING + 1], stack[MAX_WAITING + 2]
    one, three, yes, no = np.int64(1), np.int64(3), np.bool_(True), np.bool_(False)
    count = first = work = np.int64(0)
    for start in range(len(cells)):
        cell = cells[start]
        if start == 0 or cell != cells[start - 1]:
            first, work = count, 0
            load_inputs(V, n, inputs, cell)
            load_inputs(tape.registers, n, inputs, cell)
        _copy(starts[start], stack[0])
        waiting, probes = 1, MAX_WAITING
        while waiting and not faults[cell] & CONTINUUM:
            work += 1
            if work > BUDGET * k or count - first == MAX_FOUND or waiting + 2 * k > MAX_WAITING:
                faults[cell] |= INCOMPLETE
                break
            waiting -= 1
            _copy(stack[waiting], box)
            probes = probes if waiting >= probes else MAX_WAITING
            if needs[start] == NOTHING:
                count = _keep(box, found, first, count)
                continue
            beside = _neighbour(box, found, first, count)
            inside = beside >= 0 and waiting < probes
            for j in free:
                inside = (
                    inside and found[beside, j, 0] <= box[j, 0] <= box[j, 1] <= found[beside, j, 1]
                )
            if inside:
                continue

            # Propagate while that pays, then try Newton's method, and so on until both stall.
            alive, jumps, newton = yes, no, no
            for turn in range(60):
                _copy(box, before)
                alive = _run(forward, tape, V, box, three if newton else one, 0.0)
                if alive and newton:
                    jumps = _read(tape, V, system, yes)
                    _copy(box, trial)
                    for j in range(k):
                        centre[j] = 0.5 * (box[free[j], 0] + box[free[j], 1])
                        trial[free[j], 0] = trial[free[j], 1] = centre[j]
                    _run(forward, tape, V, trial, one, 0.0)
                    _read(tape, V, system, no)
                    if not jumps:
                        precondition(system, Y)
                        alive = gauss_seidel(system, free, centre, box)
                elif alive:
                    alive = _propagate(backward, tape, V, box)
                progress = False
                for j in free:
                    progress |= box[j, 1] - box[j, 0] < 0.7 * (before[j, 1] - before[j, 0])
                    progress |= box[j, 0] > 4 * before[j, 0] > 0
                if not alive or (newton and not progress):
                    break
                newton |= not progress or turn > 20
            if alive and needs[start] == POLISH:
                count = _keep(box, found, first, count)
            if not alive or needs[start] == POLISH:
                continue

            # A simple root is finished once rounding accounts for the box, however wide that is.
            simple = not jumps and is_regular(system, Y)
            for j in range(k):
                simple &= box[free[j], 1] - box[free[j], 0] <= 8 * system[3, j, k]
            j = -1 if simple else _choose(system, free, box, jumps, work & 1 == 0)
            if j >= 0:
                _copy(box, stack[waiting])
                _copy(box, stack[waiting + 1])
                middle = _middle(box[j, 0], box[j, 1])
                # The half nearer to 1 goes first, so that a curve is met at an ordinary point.
                upper = 1 if middle < 1 else 0
                stack[waiting + 1 - upper, j, 1] = stack[waiting + upper, j, 0] = middle
                waiting += 2
                continue
            if jumps:  # The state may slide along the switch and rest on it.
                faults[cell] |= INCOMPLETE
                work += BUDGET // 16
                continue

            # What solves the equations just as well at one edge of the domain is a solution on
            # the boundary or at infinity, seen through rounding. At both edges, it is a line.
            ghost = False
            for j in range(k):
                ghost |= simple and domain[free[j], 0] > 0 and 2 * system[3, j, k] > centre[j]
                matters = False
                for i in range(k):
                    matters |= system[0, i, j] != 0
                edges = 0
                for side in range(2 if matters else 0):
                    _copy(box, trial)
                    trial[free[j], 0] = trial[free[j], 1] = domain[free[j], side]
                    edges += _run(forward, tape, V, trial, one, 8.0)
                ghost |= edges == 1
            if ghost:
                continue

            _copy(box, trial)
            beside = _neighbour(box, found, first, count)
            for j in free:
                blur = 2 * (box[j, 1] - box[j, 0]) + RESOLUTION * abs(box[j, 1])
                if beside >= 0 and not simple:  # Doubling soon covers all that rounding blurs.
                    blur += min(found[beside, j, 1] - found[beside, j, 0], 0.1 * abs(box[j, 1]))
                floor = 0.5 * box[j, 0] if domain[j, 0] > 0 else -math.inf
                trial[j, 0], trial[j, 1] = max(box[j, 0] - blur, floor), box[j, 1] + blur
            _run(forward, tape, V, trial, three, 0.0)
            _read(tape, V, system, yes)
            precondition(system, Y)
            regular, probing = simple or is_regular(system, Y), waiting >= probes
            if probing:
                faults[cell] |= 0 if regular else CONTINUUM
                continue
            for j in free:
                if not regular and box[j, 1] - box[j, 0] > 1e-3 * abs(box[j, 1]):
                    trial[j, 0] = trial[j, 1] = _middle(box[j, 0], box[j, 1])
                    if domain[j, 0] < 0 and box[j, 1] - box[j, 0] < 1:
                        trial[j, 0], trial[j, 1] = box[j, 0], box[j, 1]
            known = count
            count = _keep(box if regular else trial, found, first, count)
            if not regular and count > known:
                # A multiple root, or a point of a curve: look for others on slices beside it.
                probes = waiting
                for j in free:
                    for factor in (0.99, 1.01):
                        _copy(domain, stack[waiting])
                        stack[waiting, j, 0] = stack[waiting, j, 1] = factor * trial[j, 1]
                        waiting += trial[j, 1] - trial[j, 0] < 1e-3 * abs(trial[j, 1])
        for i in range(first, count):
            owners[i] = cell
    return count
