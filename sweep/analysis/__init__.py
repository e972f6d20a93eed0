"""Equilibria, their stability, and the thresholds at which either changes."""

from sweep.analysis.agreement import contradictions
from sweep.analysis.along import cycle_branches, thresholds
from sweep.analysis.cells import analyse, most_equilibria
from sweep.analysis.codim2 import MAX_CODIM2, codim2
from sweep.analysis.describe import Equilibrium, describe
from sweep.analysis.guesses import WITNESSES
from sweep.grid.spec import Grid
from sweep.variables import MAX_BIFURCATIONS, MAX_PEAKS

__all__ = [
    "WITNESSES",
    "Equilibrium",
    "analyse",
    "capacity",
    "codim2",
    "contradictions",
    "cycle_branches",
    "describe",
    "thresholds",
]


def capacity(grid: Grid) -> dict[str, int]:
    """The longest that the lists of any block can be."""
    cells = grid.shape[grid.dims.index(grid.along)] if grid.along else 1
    return {
        "equilibrium": most_equilibria(grid),
        "bifurcation": MAX_BIFURCATIONS,
        "codim2": MAX_CODIM2,
        "cycle_bifurcation": MAX_BIFURCATIONS,
        "cycle_stretch": MAX_BIFURCATIONS,
        "peak": MAX_PEAKS,
        "stretch": (cells + 1) // 2,
    }
