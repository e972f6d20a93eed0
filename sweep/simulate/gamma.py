"""A gamma kernel of any shape as a chain of exponential stages.

With shape n + f, 0 < f < 1, the transform (1 + z)^-(n + f) is that of n stages followed by the mean
of 1 / (1 + z B) over B ~ Beta(f, 1 - f). Gauss-Jacobi quadrature turns that mean into a few stages
side by side. The rule is exact for the kernel's first moments, so the mean delay is kept.

Nodes near B = 0 are stiff. But the last two stages of the row give a value and its derivative,
a double node at zero for free, and that pushes the other nodes away from it (the generalised
Gauss-Radau rule: Gautschi, BIT 44, 2004). An explicit method can then take the step.

Still, each further node is faster than the last, and shortens the steps. A signal that changes
little within the mean delay needs few. So a cell starts with few, and again with more if its signal
turns out to be too quick for them: see `probe`.
"""

import functools

import numpy as np
from numpy.typing import NDArray

WHOLE = 1e-9  # A shape this near a whole number is that number, as 0.1 * 30 is meant to be.
FREE_NODES = 2
# Below each shape, the stages side by side: at a tolerance of COARSE or more, and at any other.
# Each stage in the row damps the high frequencies, where the mixture is least exact.
COARSE, NODES = 1e-6, {1: (48, 48), 2: (14, 20), 4: (8, 11), np.inf: (5, 7)}
TRIALS = (3, 4, 6)  # The smaller numbers that are tried first.
_FREQUENCIES = np.geomspace(1e-3, 1e3, 250)  # In units of the row's rate.


def chain_sizes(
    shape: NDArray[np.float64], rtol: float
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """How many stages lie in a row, and how many side by side after them."""
    whole = (np.abs(shape - np.rint(shape)) <= WHOLE) & (shape > 0.5)
    mixed = np.select([shape < top for top in NODES], [n[rtol < COARSE] for n in NODES.values()])
    row = np.where(whole, np.rint(shape) - 1, np.floor(shape))
    return row.astype(np.int64), np.where(whole, 1, mixed)


def next_trial(tried: int, free: int, most: int) -> int:
    """How many stages to put side by side, if so many were too few.

    Below a shape of 1 the kernel passes on signals that are too quick for any stage to show.
    """
    return next((n for n in TRIALS if free and tried < n <= 0.75 * most), most)


def reach(
    mean: NDArray[np.float64], shape: NDArray[np.float64], e_folds: float
) -> NDArray[np.float64]:
    """A lag beyond which lies less than exp(-e_folds) of the kernel (Bernstein's bound)."""
    return mean * (1 + np.sqrt(2 * e_folds / shape) + e_folds / shape)


@functools.lru_cache(maxsize=4096)
def mixture(fraction: float, nodes: int, free: int) -> NDArray[np.float64]:
    """(1 / B, weight) of the last `free` stages of the row, and then of those side by side."""
    if nodes == 1:
        return np.ones((1, 2))
    points, weights = _gauss_beta(fraction + free, 1 - fraction, nodes)
    moments = np.cumprod([1, fraction, (fraction + 1) / 2])
    weights *= moments[free] / points**free
    value, slope = 1 - weights.sum(), fraction - weights @ points
    row = [[], [value], [-slope, value + slope]][free]
    return np.column_stack([[*np.ones(free), *1 / points], [*row, *weights]])


@functools.lru_cache(maxsize=4096)
def probe(fraction: float, nodes: int, free: int, rtol: float) -> NDArray[np.float64]:
    """Weights of the mixture's stages, for a sum that tells a signal that is too quick for it.

    A stage is a function of its B, and the sum is that function's highest divided difference, which
    grows with a high power of the frequency. It is scaled to reach the swing of the slowest stage,
    from trough to crest, at the frequency at which the mixture's transform is wrong by `rtol`.
    """
    speeds, shares = mixture(fraction, nodes, free).T
    z = 1j * _FREQUENCIES[:, None]
    stages = np.hstack([(1 + z) ** np.arange(free)[::-1], 1 / (1 + z / speeds[free:])])
    points = 1 / speeds[free:]
    gaps = points[:, None] - points + np.eye(nodes)
    weights = 1 / (points**free * gaps.prod(axis=1))
    # It must vanish on a constant signal, and with two free stages on a straight one too.
    slope = weights @ points
    weights = np.append([slope, -weights.sum() - slope] if free == 2 else -weights.sum(), weights)
    error = abs(stages @ shares * (1 + z[:, 0]) ** fraction - 1)
    last = stages[max(int((error > rtol).argmax()) - 1, 0)]
    return weights * abs(2 * last[-1] / (last @ weights))


def _gauss_beta(p: float, q: float, nodes: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The Gauss rule of Beta(p, q), by the method of Golub and Welsch (1969)."""
    # The recurrence of the Jacobi polynomials for this weight, moved to [0, 1].
    k = np.arange(1, nodes)
    s = 2 * k + p + q - 2
    diagonal = [p / (p + q), *0.5 + (p - q) * (p + q - 2) / (2 * s * (s + 2))]
    squared = k * (k + p - 1) * (k + q - 1) / (s**2 * (s + 1))
    squared[1:] *= (k + p + q - 2)[1:] / (s - 1)[1:]
    points, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(np.sqrt(squared), -1))
    return points, vectors[0] ** 2 / (vectors[0] ** 2).sum()
