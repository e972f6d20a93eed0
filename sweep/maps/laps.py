"""The p-th iterate of a map with its Jacobian, and the small linear algebra that goes with it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.maps.cells import Cells
from sweep.maps.holding import Floats, logarithm
from sweep.maps.run import advance

_MOST_NUMBERS = 2**22  # In the tables of one run.


class Lap(NamedTuple):
    """In units of each row's scale; that of a logarithm is 1. Both are NaN after a fault."""

    residual: Floats  #: (row, cell): the end less the start
    jacobian: Floats  #: (cell, row, row)


def lap(cells: Cells, periods: Floats, scale: Floats) -> Lap:
    """A population's scale must be its own value. A row whose scale is 0 is not disturbed."""
    rows, count, start = cells.layout.rows, len(cells), cells.state
    jacobian = np.empty((count, rows, rows))
    most = max(_MOST_NUMBERS // max(count * (len(cells.constants) + 8 * rows), 1), 1)
    for first in range(0, rows, most):
        directions = np.arange(first, min(first + most, rows))
        copies = np.tile(np.arange(count), len(directions))
        tangent = np.zeros((rows, len(directions), count))
        tangent[directions, directions - first] = scale[directions]
        run = advance(cells.only(copies), periods[copies], tangent=tangent.reshape(rows, -1))
        grown = np.where(run.fault, np.nan, run.tangent * np.exp2(run.last_doublings))
        jacobian[..., directions] = grown.reshape(tangent.shape).transpose(2, 0, 1)
    end = np.where(run.fault[:count], np.nan, run.end.state[:, :count])
    residual, per_unit = np.where(end == start, 0, (end - start) / scale), 1 / scale
    if (deep := cells.layout.population & ((start < 0) | (end < 0))).any():
        residual = np.where(deep, logarithm(end) - logarithm(start), residual)
        per_unit = np.where(deep, np.exp(np.minimum(end, 0) - logarithm(start)), per_unit)
    return Lap(residual, jacobian * np.where(scale > 0, per_unit, 0).T[..., None])


def multipliers(matrices: Floats) -> NDArray[np.complex128]:
    """(cell, row): the eigenvalues, largest first; NaN for a matrix that is not finite."""
    if matrices.shape[1] == 1:
        return matrices[:, 0].astype(complex)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    values = np.full(matrices.shape[:2], np.nan, complex)
    values[finite] = np.linalg.eigvals(matrices[finite])
    return np.take_along_axis(values, np.argsort(-abs(values), axis=1), axis=1)


def solve(matrices: Floats, sides: Floats) -> Floats:
    """(cell, row, side), as the right sides are. A singular system gives NaN."""
    if matrices.shape[1] == 1:
        return sides / matrices
    regular = np.isfinite(np.linalg.slogdet(matrices)[1])
    solutions = np.full(sides.shape, np.nan)
    solutions[regular] = np.linalg.solve(matrices[regular], sides[regular])
    return solutions
