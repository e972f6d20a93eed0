"""The roots of a linearisation of any size, by LAPACK."""

import ctypes
import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvals, matrix_balance
from scipy.sparse.csgraph import connected_components

from kernels.analysis.spectrum import FREQUENCY, GROWTH
from kernels.linalg.eigenvalues import EPS, Floats
from sweep.model.collocation import FEWEST_POINTS, delay_spectrum

_MOST_ROWS = 1600  # Of the matrix that stands for delays, whose eigenvalues then take seconds.
_SENSITIVITY = 8.0  # As in kernels.linalg.eigenvalues.


def eigenvalues(matrix: Floats) -> NDArray[np.complex128]:
    """Rightmost first, with parts that rounding could have made as zero. NaN if there are none.

    Each block of variables that affect one another is taken alone, which keeps a slow invader's
    rate exact beside fast residents.
    """
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.nan, complex)
    count, blocks = 1, np.zeros(len(matrix), int)
    if not matrix.all():
        count, blocks = connected_components(matrix != 0, connection="strong")
    found = []
    for members in (np.flatnonzero(blocks == k) for k in range(count)):
        block = matrix_balance(matrix[np.ix_(members, members)], permute=False, separate=True)[0]
        roots, error = eigvals(block), _SENSITIVITY * EPS * abs(block).sum() / len(block)
        real = np.where(abs(roots.real) <= error, 0, roots.real)
        found.append(real + 1j * np.where(roots.imag**2 <= error * abs(block).max(), 0, roots.imag))
    return np.sort_complex(np.concatenate(found))[::-1]


def has_roots(variables: int, delays: int) -> bool:
    """Whether a model of this size can get any from `rightmost`."""
    return not delays or variables + FEWEST_POINTS * delays <= _MOST_ROWS


def rightmost(A: Floats, B: Floats, C: Floats, kernels: Floats) -> complex:
    """Of x' = A x + B z, where z is the past of C x under the kernels; NaN if it is not known."""
    felt = B.any(axis=0) & C.any(axis=1)
    if not felt.any():
        root = eigenvalues(A)[0]
        return complex(root.real, abs(root.imag))
    fields = delay_spectrum(A, B[:, felt], C[felt], kernels[felt], _MOST_ROWS)
    return complex(math.nan, math.nan) if fields is None else complex(*fields[[GROWTH, FREQUENCY]])


def _rightmost_at(n: int, m: int, *addresses: int) -> None:
    shapes = (n, n), (n, m), (m, n), (m, 3), (2,)
    *matrices, out = (
        np.ctypeslib.as_array(ctypes.cast(address, ctypes.POINTER(ctypes.c_double)), shape)
        if all(shape)
        else np.zeros(shape)
        for address, shape in zip(addresses, shapes, strict=True)
    )
    out[:] = math.nan  # Which stays, should LAPACK fail.
    with np.errstate(all="ignore"):
        root = rightmost(*matrices)
    out[:] = root.real, root.imag


_callback = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 2, *[ctypes.c_void_p] * 5)(_rightmost_at)
#: The address of `rightmost`, for kernels to call as they call kernels.analysis.rightmost.
RIGHTMOST = ctypes.cast(_callback, ctypes.c_void_p).value
