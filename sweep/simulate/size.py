"""What the number of variables changes in a run."""

import math

from sweep.grid.spec import MOST_IMPLICIT, MOST_SEARCHED
from sweep.model.prepared import PreparedModel

_FEW_TANGENTS = 8


def implicit_cost(model: PreparedModel) -> float:
    """How many times longer than a small model's a cell waits before it tries the implicit method.

    That method's step grows with the cube of the variables, an explicit one with their square at
    most. The factors of 32 lanes also outgrow the processor's caches.
    """
    n = len(model.species)
    return max(n / MOST_SEARCHED, 1) ** 2 if n <= MOST_IMPLICIT else math.inf


def most_tangents(model: PreparedModel) -> int:
    """For an orbit. With fewer than its variables, they turn to the slowest directions."""
    return _FEW_TANGENTS if len(model.species) > MOST_SEARCHED else MOST_SEARCHED


def large_rightmost(model: PreparedModel) -> int | None:
    """The address of the judge's root finder, if those of kernels.analysis will not do."""
    if len(model.species) <= MOST_SEARCHED and not (model.is_large and model.delays):
        return None
    from sweep.model.spectrum import RIGHTMOST

    return RIGHTMOST


def can_rest(model: PreparedModel) -> bool:
    """Whether the judge can tell a stable equilibrium. If not, waiting for one is in vain."""
    if not model.is_large:
        return True
    from sweep.model.spectrum import has_roots

    return has_roots(len(model.species), len(model.feedback))
