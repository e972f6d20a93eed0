"""One cell's equilibria in full, for a reader."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kernels.analysis.codes import EquilibriumType
from kernels.analysis.search import UNFINISHED
from kernels.analysis.spectrum import COMPLEX, FIELDS, FREQUENCY, GROWTH, STABLE
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.cells import classify
from sweep.analysis.equations import equations_of
from sweep.analysis.equilibria import find
from sweep.analysis.guesses import WITNESSES, from_guesses
from sweep.formula.evaluate import evaluate
from sweep.grid.spec import Grid


@dataclass(frozen=True)
class Equilibrium:
    """`roots` are all the eigenvalues, rightmost first, or with delays the rightmost root or pair.

    A species that is `held` at zero against a negative rate has no eigenvalue, nor has a
    conserved total or a switch that the state slides on. `jacobian` covers every species, with each
    delay set to zero; in the last two cases it is None.

    A map has its multipliers as `roots`, largest first, and the Jacobian of its next state.
    """

    state: Floats
    type: EquilibriumType
    held: NDArray[np.bool_]
    roots: NDArray[np.complex128]
    jacobian: Floats | None


def describe(grid: Grid, point: ArrayLike) -> list[Equilibrium]:
    """The equilibria at the axes' values `point`, in the order of `equilibrium_state`."""
    points = np.asarray(point, float).reshape(1, len(grid.axes))
    if grid.model.is_large:
        return _describe_large(grid, points)
    equations = equations_of(grid)
    (group,), n = equations.groups(points), len(grid.model.species)
    delayed, faces = equations.values(equations.lags, points).any(), list(find(grid, points))
    if any((found.faults & UNFINISHED).any() for found in faces):
        from sweep.simulate import simulate

        simulated = simulate(grid, points, WITNESSES)
        faces += from_guesses(grid, points, np.arange(1), simulated, list(faces), True)
    described, discrete = [], grid.model.discrete
    for found in faces:
        rows = found.unknowns, classify(found.spectra, discrete), found.held, found.spectra
        for unknowns, kind, bits, spectrum in zip(*rows, strict=True):
            assert found.regime is not None
            size, linear = len(unknowns), found.regime.linear(found.absent)
            values = dict(zip(found.regime.symbols, [*unknowns, *group.inputs[0]], strict=True))
            jacobian = np.reshape(evaluate(linear.jacobian, values), (size, size))
            held = bits >> np.arange(n) & 1 > 0
            moving = np.setdiff1d(np.flatnonzero(~held), linear.skipped)
            block, across = jacobian[np.ix_(moving, moving)], jacobian.diagonal()[n:]
            if held.all() or (not delayed and np.isfinite(block).all() and (across < 0).all()):
                roots = np.sort_complex(np.linalg.eigvals(block))[::-1]
                if discrete:
                    roots = roots[np.argsort(-abs(roots + 1), kind="stable")] + 1
            else:
                root = complex(spectrum[GROWTH], spectrum[FREQUENCY])
                if discrete:
                    root = np.exp(root).real if root.imag == np.pi else np.exp(root)
                roots = np.array([root, root.conjugate()] if root.imag > 0 else [root], complex)
            whole = jacobian + discrete * np.eye(size) if found.regime.is_plain else None
            described.append(Equilibrium(unknowns[:n], EquilibriumType(kind), held, roots, whole))
    return sorted(described, key=lambda equilibrium: tuple(equilibrium.state))


def _describe_large(grid: Grid, points: Floats) -> list[Equilibrium]:
    """Only those that the simulation leads to."""
    from sweep.analysis.large import rests
    from sweep.simulate import simulate

    described = []
    for state, roots, jacobian in rests(grid, points, simulate(grid, points, WITNESSES)):
        spectrum = np.zeros((1, FIELDS))
        spectrum[0, [GROWTH, FREQUENCY]] = roots[0].real, abs(roots[0].imag)
        spectrum[0, [STABLE, COMPLEX]] = (roots.real < 0).sum(), np.count_nonzero(roots.imag)
        kind, held = classify(spectrum, grid.model.discrete)[0], np.zeros(len(state), bool)
        if grid.model.discrete:
            roots = np.where(abs(roots.imag) == np.pi, -np.exp(roots.real), np.exp(roots))
        described.append(Equilibrium(state, EquilibriumType(kind), held, roots, jacobian))
    return sorted(described, key=lambda equilibrium: tuple(equilibrium.state))
