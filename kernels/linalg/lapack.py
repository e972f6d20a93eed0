"""Eigenvalues from SciPy's LAPACK, which is imported only if they are needed."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import get_cython_function_address, intrinsic
from numpy.typing import NDArray

from kernels.jit import inner
from kernels.pointers import call
from kernels.slots import Slot

_NO_VECTORS = ord("N")
_DGEEV = Slot(
    "ecosweep_dgeev", lambda: get_cython_function_address("scipy.linalg.cython_lapack", "dgeev")
)


@intrinsic
def _dgeev(typer: Any) -> Any:
    return types.intp(), lambda c, b, s, values: _DGEEV.emit_address(c, b)


@inner
def general_eigenvalues(n: int, A: NDArray[np.float64], roots: NDArray[np.float64]) -> None:
    """Fill roots[:n] with (real, imaginary) of a finite A[:n, :n], or with NaN on failure."""
    copy, parts, work = np.empty((n, n)), np.empty((2, n)), np.empty(8 * n)
    for i in range(n):
        for j in range(n):
            copy[j, i] = A[i, j]
    job, numbers = np.empty(1, np.uint8), np.empty((3, 1), np.int32)
    size, room, failed = numbers[0], numbers[1], numbers[2]
    job[0], size[0], room[0] = _NO_VECTORS, n, len(work)
    real, imaginary, no = parts[0], parts[1], work  # Eigenvectors are not asked for.
    call(
        _dgeev(),
        job,
        job,
        size,
        copy,
        size,
        real,
        imaginary,
        no,
        size,
        no,
        size,
        work,
        room,
        failed,
    )
    for i in range(n):
        roots[i, 0], roots[i, 1] = np.nan if failed[0] else real[i], imaginary[i]
