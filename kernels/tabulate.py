"""Apply a compiled function of one cell to many."""

import numpy as np
from numpy.typing import NDArray

from kernels.jit import entry
from kernels.pointers import call


@entry
def tabulate(function: int, points: NDArray[np.float64], table: NDArray[np.float64]) -> None:
    for cell in range(len(table)):
        call(function, points[cell], points[cell], table[cell])
