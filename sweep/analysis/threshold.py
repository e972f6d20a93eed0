"""One point of an axis at which an equilibrium, or a map's cycle, changes."""

from typing import NamedTuple

from kernels.analysis.codes import BifurcationType
from kernels.linalg.eigenvalues import Floats


class Bifurcation(NamedTuple):
    """It is `stable` if a state that takes part is stable on either side."""

    value: float
    type: BifurcationType
    frequency: float
    state: Floats
    stable: bool = False
    period: int = 1  #: of a map's cycle
