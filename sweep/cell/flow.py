"""One cell's rates and their linearisation, in NumPy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.formula.evaluate import evaluate
from sweep.formula.expression import ZERO
from sweep.grid.spec import Grid
from sweep.model.linear import Linearisation
from sweep.model.prepared import prepare


class Flow:
    """The rates of an autonomous grid without axes. A delayed term sees a constant past.

    Those of a map are its next values.
    """

    def __init__(self, grid: Grid) -> None:
        self.species = grid.model.species
        self.signed = grid.model.signed
        model = prepare(grid)
        self.delayed = any(delay.longest is not ZERO for delay in model.feedback)
        signals = {delay.name: delay.signal for delay in model.feedback}
        self._rates = Linearisation(model.rates, self.species, signals).balance

    def rates(self, state: ArrayLike) -> NDArray[np.float64]:
        """d/dt of each species. The species come first; any further dimensions are kept."""
        state = np.asarray(state, float)
        values = evaluate(self._rates, dict(zip(self.species, state, strict=True)))
        return np.array([np.broadcast_to(value, state.shape[1:]) for value in values])


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An equilibrium with its roots, the rightmost first.

    `held` marks the lost species that are held at zero against a negative rate: they take no part
    in the roots. `jacobian` is None if the model has delays or a conserved total, or if the state
    slides on a switch. The roots of a `discrete` model are its multipliers, the largest first.
    """

    state: NDArray[np.float64]
    type: str
    roots: NDArray[np.complex128]
    held: NDArray[np.bool_]
    jacobian: NDArray[np.float64] | None
    discrete: bool = False

    @property
    def stable(self) -> bool:
        return self.type.startswith("stable")

    @property
    def lyapunov(self) -> NDArray[np.float64] | None:
        """P in the Lyapunov function V = u'Pu of a displacement u, for which the linearised flow
        has dV/dt = -u'u. None unless the equilibrium is a flow's, stable and without delay.

        The rows and columns of held species are zero.
        """
        from scipy.linalg import solve_continuous_lyapunov

        if self.jacobian is None or not self.stable or self.held.all() or self.discrete:
            return None
        free = np.ix_(~self.held, ~self.held)
        matrix, block = np.zeros_like(self.jacobian), self.jacobian[free]
        if not np.isfinite(block).all():
            return None
        matrix[free] = solve_continuous_lyapunov(block.T, -np.eye(len(block)))
        return matrix

    def linearised(self, start: ArrayLike, times: ArrayLike) -> NDArray[np.float64]:
        """The (time, species) solution of the linearised equations. Held species stay at zero."""
        from scipy.linalg import expm

        if self.jacobian is None or self.discrete:
            raise ValueError(
                "with delays, a conserved total, sliding or discrete time there is no such solution"
            )
        free = ~self.held
        matrix, times = np.where(np.outer(free, free), self.jacobian, 0), np.asarray(times, float)
        away, gaps = (np.asarray(start) - self.state) * free, np.diff(times.ravel())
        if times.ndim != 1 or not len(gaps) or np.ptp(gaps) > 1e-9 * gaps[0]:
            return self.state + expm(np.multiply.outer(times, matrix)) @ away
        # Even times share one propagator, which for hundreds of species is costly.
        step, path = expm(gaps.mean() * matrix), [expm(times[0] * matrix) @ away]
        for _ in gaps:
            path.append(step @ path[-1])
        return self.state + np.array(path)
