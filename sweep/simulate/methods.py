"""The integration methods, and which one a group of cells starts with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kernels.stepping.dormand_prince import dormand_prince
from kernels.stepping.eighth_order import eighth_order
from kernels.stepping.rosenbrock import rosenbrock
from sweep.grid.spec import Solver
from sweep.simulate.delays import Layout


@dataclass(frozen=True)
class Method:
    address: Callable[[], int]
    stages: int
    error_order: int
    implicit: bool = False

    def tableau(self) -> NDArray[np.float64]:
        """The coefficients that the kernel does not hold itself."""
        if self is not EIGHTH_ORDER:
            return np.zeros(0)
        from scipy.integrate import DOP853

        rows = [*DOP853.A, DOP853.B, DOP853.C, DOP853.E5]
        return np.concatenate([row[: self.stages] for row in rows])


RK45 = Method(dormand_prince, 6, 5)
EIGHTH_ORDER = Method(eighth_order, 12, 6)
IMPLICIT = Method(rosenbrock, 6, 4, implicit=True)


def first_method(layout: Layout, rtol: float, interpolates: bool) -> Method:
    """`interpolates` says whether anything is read between the ends of a step."""
    if layout.stiff:
        return IMPLICIT
    tight = rtol < Solver.rtol
    return EIGHTH_ORDER if tight and not interpolates and not layout.form.any() else RK45
