"""Which method takes the step, and when another would be cheaper.

The test for stiffness is that of Hairer and Wanner, Solving Ordinary Differential Equations II,
section IV.2: two stages at the step's end give the size of the dominant eigenvalue.
"""

import math

from kernels.apart import apart
from kernels.flow.dormand_prince import complete_dormand_prince, dormand_prince
from kernels.flow.eighth_order import complete_eighth_order, eighth_order
from kernels.flow.holding import LOGARITHMIC, Holding
from kernels.flow.linear import Factors
from kernels.flow.rosenbrock import rosenbrock
from kernels.flow.stages import Method, Stages
from kernels.flow.step import DENSE, Step
from kernels.flow.system import System
from kernels.flow.tolerance import Tolerance
from kernels.jit import inlined, inner
from kernels.simd.memory import Row
from kernels.simd.records import kept, record

FEWEST_AHEAD = 200.0  # Steps: with fewer to come, a change of method is not worth its while.
HESITANT = 10.0  # How many times more evidence it takes if implicit steps may be no longer.
WITHIN_REACH = 6.0  # An h |lambda| that a few explicit steps cover for less than one implicit step.


@record
class Choice:
    """The evidence against a lane's method, in steps that another would have saved."""

    explicit_method: int  # The one to go back to; -1 if the method was named.
    first_patience: float
    evidence: Row = kept()
    patience: Row = kept()  # It doubles with each change, so that changes stay few.
    looked_at: Row = kept()


@inlined
def take_step(system: System, stages: Stages, factors: Factors) -> None:
    stages.refined[0] = 0
    if stages.method == Method.RK45.value:
        dormand_prince(system, stages)
    elif stages.method == Method.DOP853.value:
        eighth_order(system, stages)
    else:
        rosenbrock(system, stages, factors)


@inlined
def complete_dense(system: System, stages: Stages, rows: int) -> None:
    """Call this before reading so many rows inside the step. `slack` does not need it."""
    if stages.refined[0] < rows:
        if stages.method == Method.DOP853.value:
            complete_eighth_order(system.step, stages, stages.refined[0], rows)
        elif stages.method == Method.RK45.value and rows > system.step.state.n:
            complete_dormand_prince(system.step, stages, stages.refined[0], rows)
        stages.refined[0] = rows


@inner
def _unit(holding: Holding, tolerance: Tolerance, step: Step, i: int, lane: int) -> float:
    size = abs(step.y_new[i, lane]) + abs(step.state.y[i, lane])
    if i >= holding.n:
        return size
    logarithm = holding.status[i, lane] == LOGARITHMIC
    return max(2.0, 0.01 * size) if logarithm else size + tolerance.floor[i, lane] / tolerance.rtol


@inner
def _is_bound(
    holding: Holding, tolerance: Tolerance, step: Step, stages: Stages, lane: int
) -> bool:
    """Whether h |lambda| of the last step was near the method's limit, about half its stages."""
    apart = rates_apart = 0.0
    last = (stages.stage_count - 2) * step.state.rows
    for i in range(step.state.total):
        unit = _unit(holding, tolerance, step, i, lane)
        if unit > 0.0:
            apart += ((step.y_new[i, lane] - stages.x[i, lane]) / unit) ** 2
            rates_apart += ((step.rate_new[i, lane] - stages.k[last + i, lane]) / unit) ** 2
    return step.h[lane] * math.sqrt(rates_apart / apart) > stages.stage_count / 3.0


@inner
def _crawls(holding: Holding, tolerance: Tolerance, step: Step, lane: int) -> bool:
    """Whether the species' paths were so straight that an implicit step could be far longer."""
    bend = move = 0.0
    for i in range(holding.n):
        unit = _unit(holding, tolerance, step, i, lane)
        if unit > 0.0:
            bend = max(bend, abs(step.dense[DENSE * i, lane]) / unit)
            move = max(move, abs(step.rate_new[i, lane]) * step.h[lane] / unit)
    rtol = tolerance.rtol
    return bend <= 0.3 * math.sqrt(math.sqrt(rtol)) * move + 30.0 * rtol * tolerance.factor[lane]


@apart
def cheapest_method(
    choice: Choice,
    holding: Holding,
    tolerance: Tolerance,
    step: Step,
    stages: Stages,
    factors: Factors,
    lane: int,
    time_ahead: float,
) -> int:
    """Weigh the steps since the last look, by the last of them."""
    steps = step.state.steps[lane] - choice.looked_at[lane]
    choice.looked_at[lane] += steps
    implicit = stages.method == Method.RODAS.value
    if implicit:
        weight = 1.0 if factors.fastest[lane] * step.h[lane] < WITHIN_REACH else -3.0
    elif not _is_bound(holding, tolerance, step, stages, lane):
        weight = -0.25
    else:
        weight = 1.0 if _crawls(holding, tolerance, step, lane) else 1.0 / HESITANT
        weight *= math.sqrt(math.sqrt(tolerance.demanded[lane]))  # As steps of order 4 shrink.
    choice.evidence[lane] = max(choice.evidence[lane] + weight * steps, 0.0)
    patience = choice.patience[lane]
    if choice.evidence[lane] < patience or time_ahead < (FEWEST_AHEAD + patience) * step.h[lane]:
        return stages.method
    choice.evidence[lane], choice.patience[lane] = 0.0, max(2.0 * patience, FEWEST_AHEAD)
    return choice.explicit_method if implicit else Method.RODAS.value
