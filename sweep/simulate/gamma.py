"""A gamma kernel of any shape as a chain of exponential stages.

With shape n + f, 0 < f < 1, the transform (1 + z)^-(n + f) is that of n stages followed by the mean
of 1 / (1 + z B) over B ~ Beta(f, 1 - f). Gauss-Jacobi quadrature turns that mean into a few stages
side by side. The rule is exact for the kernel's first moments, so the mean delay is kept.
"""

import functools

import numpy as np
from numpy.typing import NDArray

WHOLE = 1e-9  # A shape this near a whole number is that number, as 0.1 * 30 is meant to be.


def chain_sizes(shape: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """How many stages lie in a row, and how many side by side after them."""
    whole = (np.abs(shape - np.rint(shape)) <= WHOLE) & (shape > 0.5)
    # Each stage in the row damps the high frequencies, where the mixture is least exact.
    mixed = np.select([shape < 1, shape < 2, shape < 4], [48, 20, 12], 8)
    row = np.where(whole, np.rint(shape) - 1, np.floor(shape))
    return row.astype(np.int64), np.where(whole, 1, mixed)


def reach(
    mean: NDArray[np.float64], shape: NDArray[np.float64], e_folds: float
) -> NDArray[np.float64]:
    """A lag beyond which lies less than exp(-e_folds) of the kernel (Bernstein's bound)."""
    return mean * (1 + np.sqrt(2 * e_folds / shape) + e_folds / shape)


@functools.lru_cache(maxsize=4096)
def mixture(fraction: float, nodes: int) -> NDArray[np.float64]:
    """(1 / B, weight) of each stage side by side, by the method of Golub and Welsch (1969)."""
    if nodes == 1:
        return np.ones((1, 2))
    # The recurrence of the Jacobi polynomials for this weight, moved to [0, 1].
    k = np.arange(nodes)
    diagonal = 0.5 + (fraction - 0.5) / (1 - 4 * k**2)
    k = k[1:]
    squared = (k - fraction) * (k + fraction - 1) / (4 * (2 * k - 1) ** 2)
    squared[0] = fraction * (1 - fraction) / 2
    points, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(np.sqrt(squared), -1))
    weights = vectors[0] ** 2
    return np.column_stack([1 / points, weights / weights.sum()])
