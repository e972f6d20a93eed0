"""Equilibria that Newton's method finds from the start and from where the simulation went."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.analysis.search import UNFINISHED
from kernels.analysis.spectrum import Integers
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.equations import equations_of
from sweep.analysis.equilibria import Found
from sweep.grid.spec import Grid

#: What is needed of the simulation.
WITNESSES = ("outcome", "extinct", "state_final", "state_mean")
#: Multiples of the start, to reach a state beyond a threshold such as an Allee effect's.
_MULTIPLES = (1, 10, 1000, 0.01)
_SAME = 1e-7


def _guesses(
    starts: Floats, simulated: Mapping[str, NDArray[Any]], signed: NDArray[np.bool_], boundary: bool
) -> tuple[Floats, Integers]:
    """(cell, guess, species), and which guesses are gentle. A population of zero stays absent."""
    final, mean = simulated["state_final"], simulated["state_mean"]
    reached = [np.where(simulated["extinct"], 0, state) for state in (final, mean)]
    least = np.where(starts > 0, starts, np.inf).min(axis=1, keepdims=True)
    starts = np.where(signed | (starts > 0), starts, np.where(np.isfinite(least), least, 1))
    filled = [np.where(signed | (state > 0), state, starts) for state in reached]
    multiples = [starts * multiple for multiple in _MULTIPLES]
    direct = [*filled, *multiples, *(reached if boundary else ())]
    gentle = [filled[0], *multiples, *(reached[:1] if boundary else ())]
    return np.stack(direct + gentle, axis=1), np.repeat([0, 1], [len(direct), len(gentle)])


def from_guesses(
    grid: Grid,
    points: Floats,
    cells: Integers,
    simulated: Mapping[str, NDArray[Any]],
    known: Sequence[Found],
    boundary: bool,
) -> Iterator[Found]:
    """Those of points[cells] that are not `known`. `simulated` has a row for each of the cells."""
    equations, signed = equations_of(grid), np.array(grid.model.signed)
    starts, n = equations.values(equations.start, points[cells]), len(signed)
    guesses, gentle = _guesses(starts, simulated, signed, boundary)
    seen, open_inside = defaultdict(list), np.zeros(len(points), bool)
    for found in known:
        open_inside[found.searched[found.faults & UNFINISHED > 0]] |= not found.absent
        for row in np.flatnonzero(np.isin(found.cells, cells)):
            seen[found.cells[row]].append(found.states[row])

    def is_new(cell: int, state: Floats) -> bool:
        return not any(np.all(abs(state - x) <= _SAME * abs(x) + 1e-60) for x in seen[cell])

    for group in equations.groups(points[cells]):
        own, numbers = guesses[group.cells].reshape(-1, n), cells[group.cells]
        usable = np.flatnonzero(np.isfinite(own).all(axis=1))
        faces, which = np.unique((own[usable] <= 0) & ~signed, axis=0, return_inverse=True)
        for index, face in enumerate(faces):
            absent = sum(1 << int(i) for i in np.flatnonzero(face))
            tried = usable[which.ravel() == index]
            tried = tried if absent else tried[open_inside[numbers[tried // len(gentle)]]]
            rows, kinds = np.divmod(tried, len(gentle))
            for regime in group.regimes:
                boxes = regime.from_guesses(absent, group.inputs, rows, own[tried], gentle[kinds])
                for row in np.flatnonzero(~np.isnan(boxes).any(axis=(1, 2))):
                    cell, box = numbers[rows[row]], boxes[row]
                    if is_new(cell, box[:n].mean(axis=1)):
                        given = group.inputs, group.kernels, rows[[row]], box[None]
                        judged = regime.judge(absent, *given, locate=True)
                        seen[cell] += list(judged.unknowns[:, :n])
                        yield Found(absent, regime, n, numbers[judged.cells], *judged[1:])
