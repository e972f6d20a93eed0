"""Where a run is said to rest although the analysis finds nothing stable to rest at."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.analysis.search import CONTINUUM
from kernels.analysis.spectrum import GROWTH, Integers
from kernels.codes import Outcome
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.equations import equations_of
from sweep.analysis.equilibria import find
from sweep.grid.spec import Grid


def contradictions(grid: Grid, points: Floats, results: Mapping[str, NDArray[Any]]) -> Integers:
    """The cells whose `equilibrium` beside a `stable_count` of 0 has no innocent reason.

    A run may rightly rest at a state that is marginal, lies on a line of equilibria or has no
    Jacobian. It may also rest where a species could invade that never will: one that was absent
    from the start, or was lost in finite time. Such a loss needs an extinction level, or a rate
    that can be negative at zero, or is infinitely steep there.
    """
    cells = np.flatnonzero(
        (results["stable_count"] == 0) & (results["outcome"] == Outcome.EQUILIBRIUM)
    )
    if not len(cells):
        return cells
    times = results["extinction_time"][cells]
    can_be_lost = equations_of(grid).may_cross_zero(points[cells])
    can_be_lost |= np.array(grid.solver.extinction_level) > 0
    cells = cells[~((times <= 0) | (np.isfinite(times) & can_be_lost)).any(axis=1)]
    innocent = np.zeros(len(cells), bool)
    for found in find(grid, points[cells], locate=False):
        innocent[found.searched[found.faults & CONTINUUM > 0]] = True
        growth = found.spectra[:, GROWTH]
        innocent[found.cells[~(growth > 0) | ~np.isfinite(growth) & (found.absent > 0)]] = True
    return cells[~innocent]
