"""One cell's equilibria in full, for a reader."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kernels.analysis.codes import EquilibriumType
from kernels.analysis.spectrum import FREQUENCY, GROWTH
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.cells import classify
from sweep.analysis.equilibria import equations_of, find
from sweep.formula.evaluate import evaluate
from sweep.grid.spec import Grid


@dataclass(frozen=True)
class Equilibrium:
    """`roots` are all the eigenvalues, rightmost first, or with delays the rightmost root or pair.

    A species that is `held` at zero against a negative rate has no eigenvalue. `jacobian` covers
    every species, with each delay set to zero.
    """

    state: Floats
    type: EquilibriumType
    held: NDArray[np.bool_]
    roots: NDArray[np.complex128]
    jacobian: Floats


def describe(grid: Grid, point: ArrayLike) -> list[Equilibrium]:
    """The equilibria at the axes' values `point`, in the order of `equilibrium_state`."""
    equations, points = equations_of(grid), np.asarray(point, float).reshape(1, len(grid.axes))
    inputs, n = equations.values(equations.inputs, points), len(grid.model.species)
    system, _ = next(equations.systems(inputs))
    if system is None:
        return []
    delayed = equations.values(equations.lags, points).any()
    described = []
    for found in find(grid, points):
        rows = found.states, classify(found.spectra), found.held, found.spectra
        for state, kind, bits, spectrum in zip(*rows, strict=True):
            values = dict(zip(equations.symbols, [*state, *inputs[0]], strict=True))
            jacobian = np.reshape(evaluate(system.jacobian, values), (n, n))
            held = bits >> np.arange(n) & 1 > 0
            moving = jacobian[np.ix_(~held, ~held)]
            if held.all() or (not delayed and np.isfinite(moving).all()):
                roots = np.sort_complex(np.linalg.eigvals(moving))[::-1]
            else:
                root = complex(spectrum[GROWTH], spectrum[FREQUENCY])
                roots = np.array([root, root.conjugate()] if root.imag > 0 else [root])
            described.append(Equilibrium(state, EquilibriumType(kind), held, roots, jacobian))
    return sorted(described, key=lambda equilibrium: tuple(equilibrium.state))
