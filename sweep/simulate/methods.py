"""The integration methods, and which one a group of cells starts with.

The kernel moves a cell between the explicit method and the implicit one as it learns their costs.
"""

from dataclasses import dataclass

from kernels.flow.stages import Method
from kernels.flow.tableau import STAGES
from sweep.grid.spec import Solver
from sweep.simulate.delays import Layout
from sweep.simulate.system import System

TIGHT = 3e-6  # For order 8. Chains need less than the default rtol, as they bound the step too.


@dataclass(frozen=True)
class Traits:
    """By the names of the kernel's fields."""

    stage_count: int
    stage_room: int
    error_order: int
    degree: int


METHODS = {
    Method.RK45: Traits(6, 5, 5, 4),
    Method.DOP853: Traits(STAGES, STAGES - 1, 6, 7),
    Method.RODAS: Traits(6, 7, 4, 4),
}


def named_method(solver: Solver) -> Method | None:
    return None if solver.method == "auto" else Method[solver.method.upper()]


def cheapest_explicit(system: System, layout: Layout, rtol: float) -> Method:
    """For steps of about this tolerance.

    Order 8 takes twice the stages for steps that are three or more times as long, once the
    tolerance is tight. It gains nothing where something else bounds the step: noise, a switch
    on the state, or the quintics of a stored history.
    """
    is_smooth = not (
        system.kicks or system.guards or system.hidden_jumps or system.hidden_kinks or layout.stored
    )
    if system.signals and not layout.form.any():  # A delay of 0 is stepped as a tiny one is.
        return Method.RK45
    is_tight = rtol < Solver.rtol if system.signals else rtol <= TIGHT
    return Method.DOP853 if is_tight and is_smooth else Method.RK45
