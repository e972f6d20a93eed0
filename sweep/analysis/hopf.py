"""The direction of a Hopf point, from the sign of its first Lyapunov coefficient.

The formula is that of Kuznetsov, Elements of Applied Bifurcation Theory, 3rd ed., section 5.4, with
the characteristic matrix in place of s I - A, as it is for delays (Diekmann, van Gils, Verduyn
Lunel and Walther, Delay Equations, 1995, chapter X).
"""

from collections import defaultdict

import numpy as np

from kernels.analysis.codes import Criticality
from kernels.analysis.spectrum import Integers
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.expansion import Complexes, Derivatives, Expansion, derivatives_at
from sweep.grid.spec import Grid

#: In units of the frequency: an eigenvalue this near is the Hopf point's own, or is in resonance.
_OWN, _RESONANT = 1e-5, 1e-9
#: The share of its terms below which a coefficient is taken for zero.
_CANCELLED = 1e-7
#: The relative error of a located point, and the absolute one of a signed variable near zero.
_ERROR, _NEAR_ZERO = 1e-8, 1e-10


def criticality(grid: Grid, points: Floats, states: Floats, frequencies: Floats) -> Integers:
    """The `Criticality` of Hopf points, given as rows."""
    faces = defaultdict(list)
    for row, state in enumerate(states):
        faces[derivatives_at(grid, state)].append(row)
    codes = np.full(len(points), Criticality.UNKNOWN)
    for derivatives, rows in faces.items():
        if derivatives.present:
            own = states[np.ix_(rows, derivatives.present)]
            codes[rows] = _judge(derivatives, points[rows], own, frequencies[rows])
    return codes


def _judge(derivatives: Derivatives, points: Floats, states: Floats, omega: Floats) -> Integers:
    """A sign counts only if it would outlast the error with which the point is known."""
    error = (_ERROR * states + _NEAR_ZERO * derivatives.signed) * np.cos(range(states.shape[1]))
    with np.errstate(all="ignore"):
        at = Expansion(derivatives, points, states)
        value, noise = lyapunov_coefficient(at, omega)
        moved = lyapunov_coefficient(Expansion(derivatives, points, states + error), omega)[0]
        # A state that slides on a switch is no zero of the rates of either side.
        size = abs(states) + _NEAR_ZERO / _ERROR * derivatives.signed
        terms = (abs(at.characteristic(1j * omega)) * size[:, None]).sum(axis=2)
        resting = (abs(at.rates) <= _OWN * terms).all(axis=1)
        return np.select(
            [
                np.isnan(value + moved) | ~resting | at.is_on_a_kink(),
                abs(value) <= noise + 4 * abs(moved - value),
                value < 0,
            ],
            [Criticality.UNKNOWN, Criticality.DEGENERATE, Criticality.SUPERCRITICAL],
            Criticality.SUBCRITICAL,
        )


def lyapunov_coefficient(at: Expansion, omega: Floats) -> tuple[Floats, Floats]:
    """For an eigenvector of length 1, and the size below which its sign means nothing.

    It is NaN unless i omega is a simple eigenvalue, and neither 0 nor 2 i omega is one.
    """
    s = 1j * omega
    matrix = _finite(at.characteristic(s))
    (distances, v), (_, p) = _null_vector(matrix), _null_vector(matrix.mT)
    sound = (distances[:, 0] < _OWN * omega) & (_RESONANT * omega < distances[:, 1:].T).all(axis=0)
    p = p / np.einsum("ri,rij,rj->r", p, at.slope(s), v)[:, None]
    q = at.with_past(s, v)
    h20 = _response(at, 2 * s, at.derivative(q, q), omega)
    h11 = _response(at, 0 * s, at.derivative(q, q.conj()), omega)
    cubic = at.derivative(q, q, q.conj()), at.derivative(q.conj(), h20), 2 * at.derivative(q, h11)
    terms = np.hstack([p * at.forcing(s, term) for term in cubic]) / (2 * omega[:, None])
    sound &= np.isfinite(np.hstack([terms, h20, h11])).all(axis=1)
    return np.where(sound, terms.sum(axis=1).real, np.nan), _CANCELLED * abs(terms).sum(axis=1)


def _finite(matrices: Complexes) -> Complexes:
    """LAPACK refuses a whole stack for one NaN. A matrix of zeros fails every later check."""
    return np.where(np.isfinite(matrices).all(axis=(1, 2), keepdims=True), matrices, 0)


def _null_vector(matrices: Complexes) -> tuple[Floats, Complexes]:
    """The eigenvalues' moduli in ascending order, and the eigenvector of the first."""
    values, vectors = np.linalg.eig(matrices)
    return np.sort(abs(values)), vectors[np.arange(len(values)), :, abs(values).argmin(axis=1)]


def _response(at: Expansion, s: Complexes, terms: Complexes, omega: Floats) -> Complexes:
    """The disturbance of (x, z) that these terms drive, times exp(s t); NaN in resonance."""
    matrix = _finite(at.characteristic(s))
    regular = abs(np.linalg.eigvals(matrix)).min(axis=1) > _RESONANT * omega
    regular &= np.linalg.slogdet(matrix).sign != 0
    v = np.full(matrix.shape[:2], np.nan, complex)
    v[regular] = np.linalg.solve(matrix[regular], at.forcing(s, terms)[regular, :, None])[..., 0]
    return at.with_past(s, v, terms)
