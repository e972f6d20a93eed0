"""Writing a cell's result and freeing its lane. The caller has filled the results with NaN."""

import math

from kernels.codes import Outcome
from kernels.events.populations import size_of
from kernels.jit import inner
from kernels.verdicts.ranges import is_forced
from kernels.verdicts.returns import period
from kernels.verdicts.statistics import measured_time
from kernels.workspace import Retry, Work


@inner
def _write_statistics(w: Work, lane: int, length: float) -> None:
    cell = w.cell[lane]
    for i in range(w.n):
        w.out_min[cell * w.n + i] = size_of(w, i, lane, w.measured_low[i, lane])
        w.out_max[cell * w.n + i] = size_of(w, i, lane, w.measured_high[i, lane])
        w.out_mean[cell * w.n + i] = min(w.integral[i, lane] / length, w.out_max[cell * w.n + i])
    for i in range(w.outputs):
        w.out_outputs[cell * w.outputs + i] = w.integral_outputs[i, lane] / length


@inner
def _write_equilibrium(w: Work, lane: int, length: float) -> None:
    cell = w.cell[lane]
    for i in range(w.n):
        place = cell * w.n + i
        w.out_min[place] = w.out_max[place] = w.out_mean[place] = w.point[i]
        if w.early_stop:
            w.out_state[place] = w.point[i]
    if not (is_forced(w, lane) and length > 0.0):
        for i in range(w.outputs):
            w.out_outputs[cell * w.outputs + i] = w.steady[w.steady_size - w.outputs + i]


@inner
def finish(w: Work, lane: int, outcome: int, reason: int) -> None:
    cell = w.cell[lane]
    decided = outcome <= Outcome.CHAOS.value or outcome == Retry.IRREGULAR.value
    w.live[0] &= ~(1 << lane)
    w.out_outcome[cell], w.out_reason[cell] = outcome, reason
    w.out_time[cell], w.out_steps[cell] = w.t[lane], int(w.steps[lane])
    for i in range(w.n):
        w.out_state[cell * w.n + i] = size_of(w, i, lane, w.y[i, lane])
        if not decided and w.out_extinction[cell * w.n + i] == math.inf:
            w.out_extinction[cell * w.n + i] = math.nan
    if not w.judging or outcome == Outcome.FAILED.value or outcome == Outcome.UNBOUNDED.value:
        return
    length = measured_time(w, lane)
    if w.measuring and length > 0.0:
        _write_statistics(w, lane, length)
    if outcome == Outcome.EQUILIBRIUM.value:
        _write_equilibrium(w, lane, length)
        w.out_exponent[cell] = math.nan if is_forced(w, lane) else w.known_growth[lane]
    elif outcome == Outcome.CYCLE.value:
        w.out_period[cell] = period(w, lane, w.lag[lane])
        w.out_exponent[cell] = math.nan if is_forced(w, lane) else 0.0
    if decided:
        for i in range(w.n):
            if w.doomed[i, lane]:
                place = cell * w.n + i
                w.out_extinction[place] = math.inf
                w.out_min[place] = w.out_max[place] = w.out_mean[place] = 0.0
