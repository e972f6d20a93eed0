"""The rightmost root of x' = A x + B z, z_j = (kernel j convolved with (C x)_j), by address.

A is n x n, B is n x m and C is m x n, row by row; each of the m kernels is (kind, first, second).
`out` gets the root's real part and absolute imaginary part, or NaN. The inputs are left unchanged.
"""

import math
from typing import Any

import numpy as np
from numba import carray, types

from kernels.analysis.delay_roots import delay_spectrum
from kernels.analysis.spectrum import FIELDS, FREQUENCY, GROWTH, eigenvalue_spectrum
from kernels.jit import callback, inner
from kernels.linalg.eigenvalues import pair

_POINTER = types.CPointer(types.float64)
_SIGNATURE = types.void(types.int64, types.int64, *[_POINTER] * 5)


@inner
def _closed_form(n: int, A: Any, out: Any) -> None:
    if n < 2:
        out[0], out[1] = A[0] if n else -math.inf, 0.0
    elif A[1] == 0 or A[2] == 0:
        out[0], out[1] = A[0] if A[0] > A[3] or math.isnan(A[0]) else A[3], 0.0
    else:
        out[0], _, out[1] = pair(A[0], A[1], A[2], A[3], 0.0, 0.0)
    if math.isnan(out[0]):
        out[1] = math.nan


@callback(_SIGNATURE)
def rightmost_of_two(n: int, m: int, A: Any, B: Any, C: Any, kernels: Any, out: Any) -> None:
    """Of A alone, for n <= 2: this spares such models the compilation of the QR algorithm."""
    _closed_form(n, A, out)


@callback(_SIGNATURE)
def rightmost_eigenvalue(n: int, m: int, A: Any, B: Any, C: Any, kernels: Any, out: Any) -> None:
    """Of A alone."""
    if n <= 2:
        _closed_form(n, A, out)
        return
    spectrum = np.zeros(FIELDS)
    eigenvalue_spectrum(n, carray(A, (n, n)), np.zeros((n, n)), spectrum)
    out[0], out[1] = spectrum[GROWTH], spectrum[FREQUENCY]


@callback(_SIGNATURE)
def rightmost_root(n: int, m: int, A: Any, B: Any, C: Any, kernels: Any, out: Any) -> None:
    spectrum = np.zeros(FIELDS)
    b, c = carray(B, (n, m)), carray(C, (m, n))
    delay_spectrum(
        carray(A, (n, n)), np.zeros((n, n)), b, c, carray(kernels, (m, 3)), True, spectrum
    )
    out[0], out[1] = spectrum[GROWTH], spectrum[FREQUENCY]
