"""Equilibria of a model that is too large for every one to be sought.

If each rate per head is linear, as in Lotka and Volterra's model, one linear solve gives the only
state of coexistence, or shows that there is none. Otherwise Newton's method starts from where the
simulation went, and only what it finds can be spoken of.
"""

import ctypes
import functools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, null_space, orth

from kernels.analysis.codes import UNKNOWN_COUNT, Stability
from kernels.codes import Outcome
from kernels.linalg.eigenvalues import Floats
from sweep.compile.native import compile_function
from sweep.formula.calculus import Slopes
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import ONE, Expr, dependents, lift, names, symbol
from sweep.formula.operations import Trait, has
from sweep.grid.spec import Grid
from sweep.model.linear import Linearisation
from sweep.model.prepared import PreparedModel, prepare
from sweep.model.spectrum import eigenvalues, rightmost
from sweep.stopping import current_stop
from sweep.variables import VARIABLES

Arrays = dict[str, NDArray[Any]]

_MOST_ITERATIONS, _CONVERGED = 30, 1e-10
_LONGEST_STEP, _VANISHED = 2.0, 25.0  # In a population's logarithm.
_SINGULAR = 1e-12  # The reciprocal of a condition number.
_NO_ROOT = complex(np.nan, np.nan)


class Rest(NamedTuple):
    """An equilibrium. `roots` are all its eigenvalues, or with delays only the rightmost root, and
    come rightmost first. `jacobian` is None if there are conserved totals or delays."""

    state: Floats
    roots: NDArray[np.complex128]
    jacobian: Floats | None


class _Compiled:
    """Formulas of one cell's state and axes, as a function that gives an array for each."""

    def __init__(self, model: PreparedModel, parts: Sequence[Sequence[Expr] | Slopes]) -> None:
        outputs = [e for part in parts for e in ([part] if isinstance(part, Slopes) else part)]
        address = compile_function(model.species, model.axes, outputs).address
        self._call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(address)
        self._shapes = [
            (len(p.along), len(p.direction)) if isinstance(p, Slopes) else (len(p),) for p in parts
        ]
        self._ends = np.cumsum([np.prod(shape) for shape in self._shapes])

    def __call__(self, state: Floats, point: Floats) -> list[Floats]:
        arrays = np.array(state), np.array(point), np.empty(self._ends[-1])
        self._call(*(array.ctypes.data for array in arrays))
        return list(map(np.reshape, np.split(arrays[2], self._ends[:-1]), self._shapes))


class _Equations:
    """What must vanish at rest."""

    def __init__(self, model: PreparedModel, discrete: bool) -> None:
        self.model, self.discrete, self.delays = model, discrete, model.feedback
        self.species, self.signed = model.species, np.array(model.signed)
        signals = {delay.name: delay.signal for delay in self.delays}
        self.linear = Linearisation(model.rates, self.species, signals)

    @functools.cached_property
    def balance(self) -> _Compiled:
        rates = self.linear.balance
        if self.discrete:
            rates = [rate - symbol(x) for rate, x in zip(rates, self.species, strict=True)]
        return _Compiled(self.model, [rates, Slopes.of(rates, self.species)])

    @functools.cached_property
    def delayed(self) -> _Compiled:
        kernels = [e for d in self.delays for e in (lift(d.kind), d.first, d.second)]
        return _Compiled(self.model, [*self.linear.slopes(at_rest=True), kernels])

    @functools.cached_property
    def affine(self) -> _Compiled | None:
        """The rates per head and their matrix, if that is the same at every state."""
        model, factors = self.model, self.model.factors
        if self.discrete or any(factors.closed[i] is not ONE for i in np.flatnonzero(~self.signed)):
            return None
        rates = self.linear.at_rest(
            [model.rates[i] if model.signed[i] else g for i, g in enumerate(factors.growth)]
        )
        slopes = Slopes.of(rates, self.species)
        jumps = any(has(e, Trait.JUMPS) for e in dependents(rates, self.species))
        curved = not set(self.species).isdisjoint(names(slopes.along))
        return None if jumps or curved else _Compiled(model, [rates, slopes])


_equations = functools.lru_cache(maxsize=16)(_Equations)


class _Cell:
    """`levels` are those that a state must lie above."""

    def __init__(self, of: _Equations, levels: Floats, point: Floats, start: Floats) -> None:
        self._of, self._levels = of, levels
        self._point, self._start, self._signed = point, start, of.signed

    def solve_linear(self) -> tuple[Stability, complex] | None:
        """None unless the equations are linear, and their solution leaves no doubt."""
        if self._of.affine is None:
            return None
        rates, matrix = self._of.affine(0 * self._start, self._point)
        if not (np.isfinite(matrix).all() and np.isfinite(rates).all()):
            return None
        *_, solution, condition, error, _, failed = lapack.dgesvx(matrix, -rates[:, None])
        if failed or condition < _SINGULAR:
            return None
        state = solution[:, 0]
        lead, doubt = (state - self._levels).min(), 4 * error[0] * abs(state).max()
        if lead < -doubt:
            return Stability.NO_COEXISTENCE, _NO_ROOT
        if lead <= doubt:
            return None
        if self._of.delays:
            root = self._delayed_root(state)
        else:
            root = eigenvalues(np.where(self._signed, 1, state)[:, None] * matrix)[0]
        return {-1: Stability.STABLE, 0: Stability.MARGINAL, 1: Stability.UNSTABLE}.get(
            np.sign(root.real), Stability.UNKNOWN
        ), root

    def from_guesses(self, simulated: Mapping[str, Any]) -> tuple[Stability, complex]:
        """A stable state settles it. Unstable ones do unless the simulation knows better."""
        best, lost = _NO_ROOT, simulated["extinct"]
        for guess in self.guesses(simulated):
            if (rest := self.newton(guess)) and (rest.state > self._levels).all():
                root = rest.roots[0]
                if root.real < 0:
                    return Stability.STABLE, root
                if not root.real > 0:
                    return Stability.UNKNOWN, _NO_ROOT
                best = best if best.real < root.real else root
        resting = simulated["outcome"] == Outcome.EQUILIBRIUM and not lost.any()
        return (
            (Stability.UNSTABLE, best)
            if best.real > 0 and not resting
            else (Stability.UNKNOWN, _NO_ROOT)
        )

    def guesses(self, simulated: Mapping[str, Any]) -> Iterator[Floats]:
        present = self._signed | ~simulated["extinct"]
        for name in ("state_mean", "state_final"):
            state = simulated[name]
            if np.isfinite(state).all():
                yield np.where(present & (self._signed | (state > 0)), state, self._typical)
        yield self._typical

    @functools.cached_property
    def _typical(self) -> Floats:
        """The start, with something in place of each zero."""
        sizes = abs(self._start)
        return np.where(sizes > 0, self._start, sizes[sizes > 0].min() if sizes.any() else 1)

    def _totals(self) -> Floats:
        """Orthonormal weights of the sums that the rates conserve. They make the Jacobian singular
        at every state, so most models are cleared by one look."""
        random, columns = np.random.default_rng(0), list[Floats]()
        for _ in range(3):
            state = self._typical * np.exp(random.uniform(-1, 1, len(self._typical)))
            rates, jacobian = self._of.balance(state, self._point)
            both = np.column_stack([jacobian * state, rates])
            if not np.isfinite(both).all() or (not columns and _solve(both[:, :-1], rates)[1]):
                return np.zeros((0, len(state)))
            columns.append(both)
        sizes = abs(stacked := np.hstack(columns)).max(axis=1, keepdims=True)
        sizes[sizes == 0] = 1
        square = np.linalg.qr((stacked / sizes).T, mode="r")
        return np.asarray(orth(null_space(square, _SINGULAR) / sizes).T)

    def newton(self, guess: Floats) -> Rest | None:
        """In the logarithms of the populations, so that they stay positive. Those at zero stay
        there, and each conserved total is drawn to that of the start."""
        state, totals = guess.copy(), self._totals()
        free, grows = self._signed | (guess > 0), ~self._signed & (guess > 0)
        scale = np.maximum(abs(guess), abs(self._typical))
        for _ in range(_MOST_ITERATIONS):
            current_stop().check()
            rates, jacobian = self._of.balance(state, self._point)
            if len(totals):
                pull = abs(jacobian.diagonal()).max()
                rates = rates - pull * totals.T @ (totals @ (state - self._start))
                jacobian = jacobian - pull * totals.T @ totals
            matrix = jacobian * np.where(grows, state, scale) - np.diag(rates * grows)
            step, regular = _solve(matrix[np.ix_(free, free)], -rates[free])
            if not regular:
                return None
            change, size = np.zeros(len(state)), abs(step).max(initial=0)
            change[free] = step
            change *= _LONGEST_STEP / max(abs(change[grows]).max(initial=0), _LONGEST_STEP)
            state = np.where(grows, state * np.exp(change * grows), state + scale * change)
            if size <= _CONVERGED:
                return None if rates[~free].any() else self._rest(state, totals)
            if (abs(np.log(state[grows] / guess[grows])) > _VANISHED).any():
                break
        return None

    def _delayed_root(self, state: Floats) -> complex:
        A, B, C, kernels = self._of.delayed(state, self._point)
        return rightmost(A, B, C, kernels.reshape(-1, 3))

    def _rest(self, state: Floats, totals: Floats) -> Rest:
        of = self._of
        if of.delays:
            root = _NO_ROOT if of.discrete or len(totals) else self._delayed_root(state)
            return Rest(state, np.array([root]), None)
        jacobian = of.balance(state, self._point)[1] + of.discrete * np.eye(len(state))
        basis = null_space(totals) if len(totals) else None  # Of the changes that keep them.
        roots = eigenvalues(jacobian if basis is None else basis.T @ jacobian @ basis)
        if of.discrete:
            roots = np.log(roots)
            roots = np.sort_complex(np.where(abs(roots.real) < _SINGULAR, 1j * roots.imag, roots))
            roots = roots[::-1]
        return Rest(state, roots, jacobian if basis is None else None)


def _solve(matrix: Floats, right: Floats) -> tuple[Floats, bool]:
    """With each row scaled; and whether the matrix is regular."""
    if not len(right):
        return right, True
    sizes = abs(matrix).max(axis=1)
    scaled = matrix / sizes[:, None]
    if not (np.isfinite(scaled).all() and np.isfinite(right).all()):
        return right, False
    factors, _, solution, failed = lapack.dgesv(scaled, right / sizes)
    return solution, not failed and lapack.dgecon(factors, abs(scaled).sum(0).max())[0] > _SINGULAR


def _cells(grid: Grid, points: Floats) -> list[_Cell]:
    starts = evaluate(prepare(grid).start, dict(zip(grid.dims, points.T, strict=True)))
    table = np.column_stack([np.broadcast_to(start, len(points)) for start in starts])
    of = _equations(prepare(grid), grid.model.discrete)
    levels = np.where(of.signed, -np.inf, grid.solver.extinction_level)
    return [_Cell(of, levels, *row) for row in zip(points, table, strict=True)]


def analyse_large(
    grid: Grid,
    points: Floats,
    variables: Collection[str],
    witness: Callable[[NDArray[np.int64]], Arrays],
) -> Arrays:
    """The stability of coexistence. `witness` simulates the cells that need it."""
    found: list[tuple[Stability, complex] | None] = [(Stability.UNKNOWN, _NO_ROOT)] * len(points)
    cells = _cells(grid, points) if set(variables) != {"stable_count"} else []
    model, solved = prepare(grid), dict[bytes, tuple[Stability, complex] | None]()
    lags = (e for delay in model.feedback for e in (delay.first, delay.second))
    used = np.isin(grid.dims, names([*model.rates, *model.signals, *lags]))
    with np.errstate(all="ignore"):
        for k, cell in enumerate(cells):
            current_stop().check()
            if (key := points[k, used].tobytes()) not in solved:  # Many differ in the start alone.
                solved[key] = cell.solve_linear()
            found[k] = solved[key]
        unsolved = np.flatnonzero([answer is None for answer in found])
        simulated = witness(unsolved) if len(unsolved) else {}
        for row, k in enumerate(unsolved.tolist()):
            found[k] = cells[k].from_guesses({name: a[row] for name, a in simulated.items()})
    stability, roots = map(np.array, zip(*filter(None, found), strict=True))
    arrays = {"stability": stability, "growth_rate": roots.real, "frequency": abs(roots.imag)}
    arrays["stable_count"] = np.full(len(points), UNKNOWN_COUNT)
    return {name: arrays[name].astype(VARIABLES[name].dtype) for name in variables}


def rests(grid: Grid, points: Floats, simulated: Arrays) -> list[Rest]:
    """Of one cell: the equilibrium that its run ended at, and one of coexistence, if found."""
    (cell,), found = _cells(grid, points), list[Rest]()
    own = {name: values[0] for name, values in simulated.items()}
    reached = [np.where(own["extinct"], 0, own["state_final"])]
    with np.errstate(all="ignore"):
        for guess in [*reached * int(own["outcome"] == Outcome.EQUILIBRIUM), *cell.guesses(own)]:
            if any((rest.state != 0).all() for rest in found):
                break
            if rest := cell.newton(guess):
                found += [rest] * all(not np.allclose(rest.state, r.state, 1e-7, 0) for r in found)
    return found
