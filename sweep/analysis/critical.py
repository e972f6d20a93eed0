"""Where each species' fate from the given start changes, by bisection on the simulation.

Close to a threshold a run may end undecided. Both edges of that band are then located, and the
answer is a bifurcation inside the band if there is just one, or else the band's middle.
"""

from collections.abc import Mapping

import numpy as np

from kernels.analysis.codes import BifurcationType
from kernels.analysis.spectrum import Integers
from kernels.codes import Outcome
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.bifurcations import bifurcations
from sweep.analysis.scan import Lines

_UNDECIDED = 2
_RELATIVE, _HALVINGS = 1e-9, 200
#: A band wider than this share of the axis's range has no middle worth reporting.
_WIDEST_BAND = 0.02


def _fates(simulated: Mapping[str, np.ndarray]) -> Integers:
    """(cell, species): 0 survives, 1 is lost, or undecided. A loss is certain in any outcome."""
    open_ended = np.isin(simulated["outcome"], (Outcome.UNDECIDED, Outcome.FAILED))
    return np.where(simulated["extinct"], 1, np.where(open_ended[:, None], _UNDECIDED, 0))


def _simulate(lines: Lines, which: Integers, values: Floats) -> Integers:
    from sweep.simulate import simulate  # Only this variable needs the integrator's kernels.

    points, index = np.unique(lines.points(which, values), axis=0, return_inverse=True)
    return _fates(simulate(lines.grid, points, ("outcome", "extinct")))[index.ravel()]


def critical_values(lines: Lines, values: Floats, simulated: Mapping[str, np.ndarray]) -> Floats:
    """(line, species). `simulated` has each line's cells in turn, at the ascending `values`."""
    fates = _fates(simulated).reshape(len(lines.origins), len(values), -1).transpose(0, 2, 1)
    decided = fates != _UNDECIDED
    initial = np.take_along_axis(fates, decided.argmax(axis=2)[..., None], axis=2)
    changed = decided & (fates != initial)
    which, species = np.nonzero(changed.any(axis=2))
    after = changed[which, species].argmax(axis=1)
    cell = np.arange(len(values))
    before = np.where(decided[which, species] & (cell < after[:, None]), cell, 0).max(axis=1)

    # Two brackets for each: round the end of the old fate, and round the start of the new one.
    # They share their runs until one of them is undecided.
    low, high = (np.repeat(values[ends][:, None], 2, axis=1) for ends in (before, after))
    old = initial[which, species, 0]
    for _ in range(_HALVINGS):
        if not (open_ := high - low > _RELATIVE * lines.scale(high)).any():
            break
        rows, edge = np.nonzero(open_)
        middle = 0.5 * (low + high)[open_]
        fate = _simulate(lines, which[rows], middle)[np.arange(len(rows)), species[rows]]
        beyond = np.where(edge == 0, fate != old[rows], fate == 1 - old[rows])
        high[open_] = np.where(beyond, middle, high[open_])
        low[open_] = np.where(beyond, low[open_], middle)

    result = np.full(fates.shape[:2], np.nan)
    result[which, species] = _settle(lines, which, low[:, 0], high[:, 1])
    return result


def _settle(lines: Lines, which: Integers, low: Floats, high: Floats) -> Floats:
    """One value for each band."""
    width = abs(high - low)
    result = np.where(width <= _WIDEST_BAND * (lines.high - lines.low), 0.5 * (low + high), np.nan)
    wide = np.flatnonzero(width > 4 * _RELATIVE * lines.scale(high))
    if len(wide) and lines.moves_equilibria:
        own, index = np.unique(which[wide], return_inverse=True)
        found = bifurcations(lines.only(own))
        for row, line in zip(wide, index, strict=True):
            # A band that lies on one side of its threshold stops just short of it.
            inside = [
                b.value
                for b in found[line]
                if b.type != BifurcationType.UNKNOWN
                and low[row] - 0.1 * width[row] <= b.value <= high[row] + 0.1 * width[row]
            ]
            if inside and inside[-1] - inside[0] <= _RELATIVE * lines.scale(inside[0]):
                result[row] = inside[0]
    return result
