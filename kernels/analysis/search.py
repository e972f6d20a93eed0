"""Every solution of g(x) = 0 in a box, by branch and prune.

A box is dropped only when interval arithmetic shows that it holds no solution. Otherwise it is
narrowed, and split when that stalls (Van Hentenryck, McAllester and Kapur, SIAM J. Numer. Anal. 34,
1997). Wide ranges are split at their geometric mean, so the units do not matter.
"""

import math

from kernels.analysis.borrow import borrow
from kernels.analysis.chains import NOTHING, SEARCH
from kernels.analysis.contract import EMPTY, JUMPS, Problem, contract, copy, may_vanish, read
from kernels.analysis.intervals import FLOOR, load_inputs
from kernels.analysis.newton import is_regular, precondition
from kernels.analysis.spectrum import Integers
from kernels.jit import entry, inner
from kernels.linalg.eigenvalues import Floats

#: The most equilibria kept on one face, and the most boxes that may wait their turn.
MAX_FOUND, MAX_WAITING = 64, 2048
#: Rounding blurs a double root over about this relative width, so nothing finer is split.
RESOLUTION = 3e-8
#: What went wrong on a face: a part could not be searched, the solutions are not isolated, or the
#: search ran out of steps.
INCOMPLETE, CONTINUUM, UNFINISHED = 1, 2, 4
MISSED = INCOMPLETE | UNFINISHED


@inner
def _middle(low: float, high: float) -> float:
    if low < 0 < high:
        return 0.0
    if high <= 4 * low or low >= 4 * high:
        return 0.5 * (low + high)
    size = math.sqrt((abs(low) + FLOOR) * (abs(high) + FLOOR))
    return size if high > 0 else -size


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
        copy(found[count], found[other])
        other = _neighbour(box, found, first, count)
    copy(box, found[count])
    return count + 1


@inner
def _is_simple(problem: Problem, box: Floats) -> bool:
    """Whether the box holds at most one root, and rounding accounts for its width."""
    free = problem.free
    simple = is_regular(problem.system, problem.Y)
    for j in range(len(free)):
        simple &= box[free[j], 1] - box[free[j], 0] <= 8 * problem.system[3, j, len(free)]
    return simple


@inner
def _is_ghost(problem: Problem, box: Floats, simple: bool) -> bool:
    """Whether this is a solution on the boundary or at infinity, seen through rounding.

    It solves the equations just as well at one edge of the domain. A line does so at both.
    """
    free, system, trial, k = problem.free, problem.system, problem.trial, len(problem.free)
    for j in range(k):
        if simple and problem.domain[free[j], 0] > 0 and 2 * system[3, j, k] > problem.centre[j]:
            return True
        matters, edges = False, 0
        for i in range(k):
            matters |= system[0, i, j] != 0
        for side in range(2 if matters else 0):
            copy(box, trial)
            trial[free[j], 0] = trial[free[j], 1] = problem.domain[free[j], side]
            edges += may_vanish(problem, trial, 1, 8.0)
        if edges == 1:
            return True
    return False


@inner
def _blur_if_singular(problem: Problem, box: Floats, found: Floats, beside: int) -> bool:
    """Whether the Jacobian may be singular round the box, which is then widened.

    Taking in the width of the box found `beside` it soon covers all that rounding blurs.
    """
    trial = problem.trial
    copy(box, trial)
    for j in problem.free:
        blur = 2 * (box[j, 1] - box[j, 0]) + RESOLUTION * abs(box[j, 1])
        if beside >= 0:
            blur += min(found[beside, j, 1] - found[beside, j, 0], 0.1 * abs(box[j, 1]))
        floor = 0.5 * box[j, 0] if problem.domain[j, 0] > 0 else -math.inf
        trial[j, 0], trial[j, 1] = max(box[j, 0] - blur, floor), box[j, 1] + blur
    may_vanish(problem, trial, 3, 0.0)
    read(problem, True)
    precondition(problem.system, problem.Y)
    if is_regular(problem.system, problem.Y):
        return False
    for j in problem.free:
        low, high = box[j, 0], box[j, 1]
        if high - low <= 1e-3 * abs(high):
            box[j, 0], box[j, 1] = trial[j, 0], trial[j, 1]
        elif problem.domain[j, 0] > 0 or high - low >= 1:  # It has no effect: any value will do.
            box[j, 0] = box[j, 1] = _middle(low, high)
    return True


@inner
def _push_slices(problem: Problem, box: Floats, stack: Floats, waiting: int) -> int:
    """Slices of the face on each side of a singular root: a curve through it crosses one."""
    for j in problem.free:
        for side in range(2 if box[j, 1] - box[j, 0] < 1e-3 * abs(box[j, 1]) else 0):
            copy(problem.domain, stack[waiting])
            stack[waiting, j, 0] = stack[waiting, j, 1] = (0.99 + 0.02 * side) * box[j, 1]
            waiting += 1
    return waiting


@inner
def _covers(outer: Floats, box: Floats) -> bool:
    inside = True
    for i in range(len(box)):
        inside &= outer[i, 0] <= box[i, 0] and box[i, 1] <= outer[i, 1]
    return inside


@inner
def _branch_and_prune(
    problem: Problem, box: Floats, stack: Floats, found: Floats, first: int, count: int
) -> tuple[int, int, int]:
    """Add the solutions in the box to found[first:count]. Returns the count, faults and work."""
    k, faults, work = len(problem.free), 0, 0
    copy(box, stack[0])
    waiting, slices = 1, MAX_WAITING  # Boxes from `slices` upwards only look for a curve.
    while waiting:
        work += 1
        if count - first == MAX_FOUND:
            return count, faults | INCOMPLETE, work
        if work > problem.budget or waiting + 2 * k > MAX_WAITING or problem.stop[0]:
            return count, faults | UNFINISHED, work
        waiting -= 1
        copy(stack[waiting], box)
        if waiting < slices:
            slices, beside = MAX_WAITING, _neighbour(box, found, first, count)
            if beside >= 0 and _covers(found[beside], box):
                continue
        state = contract(problem, box)
        if state == EMPTY:
            continue
        jumps = state == JUMPS
        simple = not jumps and _is_simple(problem, box)
        j = -1 if simple else _choose(problem.system, problem.free, box, jumps, work & 1 == 0)
        if j >= 0:
            copy(box, stack[waiting])
            copy(box, stack[waiting + 1])
            middle = _middle(box[j, 0], box[j, 1])
            upper = 1 if middle < 1 else 0  # Nearer to 1 first: a curve is met at a plain point.
            stack[waiting + 1 - upper, j, 1] = stack[waiting + upper, j, 0] = middle
            waiting += 2
        elif jumps:  # The state may slide along the switch and rest on it.
            faults, work = INCOMPLETE, work + problem.budget // 16
        elif not _is_ghost(problem, box, simple):
            beside = _neighbour(box, found, first, count)
            singular = not simple and _blur_if_singular(problem, box, found, beside)
            if waiting < slices:
                known, count = count, _keep(box, found, first, count)
                if singular and count > known:
                    slices, waiting = waiting, _push_slices(problem, box, stack, waiting)
            elif singular:
                return count, faults | CONTINUUM, work
    return count, faults, work


@inner
def _load(problem: Problem, inputs: Floats, cell: int) -> None:
    load_inputs(problem.V, len(problem.domain), inputs, cell)
    load_inputs(problem.tape.registers, len(problem.domain), inputs, cell)


@entry
def polish(
    problem: Problem, inputs: Floats, cells: Integers, boxes: Floats, needs: Integers
) -> int:
    """Narrow the boxes that need it, and merge those of a cell that touch, all in place.

    `cells` ascend. Returns the number of boxes that are left.
    """
    problem, inputs, boxes = borrow((problem, inputs, boxes))
    count = first = 0
    cell = -1
    for row in range(len(cells)):
        if cells[row] != cell:
            first, cell = count, cells[row]
            _load(problem, inputs, cell)
        if needs[row] == NOTHING or contract(problem, boxes[row]) != EMPTY:
            count = _keep(boxes[row], boxes, first, count)
            cells[count - 1] = cell
    return count


@entry
def search(
    problem: Problem,
    inputs: Floats,
    cells: Integers,
    starts: Floats,
    needs: Integers,
    stack: Floats,
    owners: Integers,
    found: Floats,
    faults: Integers,
    work: Integers,
) -> int:
    """As `polish`, but some of the boxes `starts` need a search, which may find many solutions.

    The enclosures go to `found` and their cells to `owners`; a cell's entry in `faults` gets its
    flags, and that in `work` the boxes taken. `stack` is room for MAX_WAITING boxes.
    """
    problem, inputs, starts, stack, found = borrow((problem, inputs, starts, stack, found))
    count = first = 0
    for row in range(len(cells)):
        cell, box = cells[row], starts[row]
        if row == 0 or cell != cells[row - 1]:
            first = count
            _load(problem, inputs, cell)
        if count - first == MAX_FOUND:
            faults[cell] |= INCOMPLETE
        elif needs[row] == SEARCH:
            count, flags, taken = _branch_and_prune(problem, box, stack, found, first, count)
            faults[cell] |= flags
            work[cell] += taken
        elif needs[row] == NOTHING or contract(problem, box) != EMPTY:
            count = _keep(box, found, first, count)
        for i in range(first, count):
            owners[i] = cell
    return count
