"""What a run leaves for each cell. The caller has filled it with NaN."""

import math
from enum import IntEnum

from kernels.codes import Outcome, StopReason
from kernels.flow.holding import Holding, extinction_time, size_of
from kernels.flow.step import Halt, State
from kernels.jit import inlined, inner
from kernels.judge.search import Search, output_at_point
from kernels.observe.extent import size_at, take_in
from kernels.observe.peaks import peak_of
from kernels.observe.statistics import Statistics, measured_time
from kernels.simd.memory import Floats, Ints, skip
from kernels.simd.records import record


class Request(IntEnum):
    """What a cell needs next."""

    RUNNING = -1
    NONE = 0
    OTHER_METHOD = 1  # The same job, implicit if it was explicit and the reverse.
    EXTENDED_RANGE = 2  # The same job, with the model's functions of extended range.
    LONGER_HISTORY = 3  # All again from the start.
    ORBIT = 4
    WATCH = 5  # Its orbit was none: back to watching, from where it was parked.
    TANGENT = 6  # Watching, with a tangent from now on.
    CONFIRM = 7  # It is irregular at the end of its time; a longer run may tell in which way.
    FINER_MIXTURES = 8  # All again from the start.


@record
class Results:
    n: int
    outputs: int
    out_request: Ints
    out_outcome: Ints
    out_reason: Ints
    out_steps: Ints
    out_time: Floats
    out_state: Floats
    out_extinction: Floats
    out_min: Floats
    out_max: Floats
    out_mean: Floats
    out_outputs: Floats
    out_peaks: Floats
    out_period: Floats
    out_multiplier: Floats
    out_exponent: Floats
    out_reversal: Floats


@inner
def write_progress(results: Results, holding: Holding, state: State, lane: int, cell: int) -> None:
    results.out_time[cell], results.out_steps[cell] = state.t[lane], int(state.steps[lane])
    for i in range(results.n):
        results.out_state[cell * results.n + i] = size_of(holding, i, lane, state.y[i, lane])
        results.out_extinction[cell * results.n + i] = extinction_time(
            holding, i, lane, state.t[lane]
        )


@inlined
def write_outcome(results: Results, cell: int, outcome: int, reason: int) -> None:
    results.out_outcome[cell], results.out_reason[cell] = outcome, reason


@inlined
def remedy_for(halt: int) -> int:
    """The request that lets a cell get past this halt, if there is one."""
    if halt == Halt.TOO_DEEP.value:
        return Request.EXTENDED_RANGE.value
    if halt == Halt.HISTORY_FULL.value:
        return Request.LONGER_HISTORY.value
    return Request.FINER_MIXTURES.value if halt == Halt.COARSE_MIXTURE.value else Request.NONE.value


@inner
def write_halt(results: Results, cell: int, halt: int) -> int:
    """Write what a halt of the flow comes to, and return what the cell could ask for instead."""
    if halt == Halt.HISTORY_FULL.value:
        write_outcome(results, cell, Outcome.UNDECIDED.value, StopReason.HISTORY_FULL.value)
    if remedy_for(halt):
        return remedy_for(halt)
    if halt == Halt.BLOW_UP.value:
        write_outcome(results, cell, Outcome.UNBOUNDED.value, StopReason.BLOW_UP.value)
    elif halt == Halt.CHATTERING.value:
        write_outcome(results, cell, Outcome.UNDECIDED.value, StopReason.CHATTERING.value)
    elif halt == Halt.EVENTS_PILE_UP.value:
        write_outcome(results, cell, Outcome.UNDECIDED.value, StopReason.EVENTS_PILE_UP.value)
    elif halt == Halt.NOT_FINITE.value:
        write_outcome(results, cell, Outcome.FAILED.value, StopReason.NOT_FINITE.value)
    else:
        write_outcome(results, cell, Outcome.FAILED.value, StopReason.STEP_TOO_SMALL.value)
    return Request.NONE.value


@inlined
def write_range(results: Results, cell: int, i: int, low: float, high: float, mean: float) -> None:
    place = cell * results.n + i
    results.out_min[place], results.out_max[place], results.out_mean[place] = low, high, mean


@inner
def write_statistics(
    results: Results, statistics: Statistics, holding: Holding, state: State, lane: int, cell: int
) -> None:
    """Those of the measured stretch, if there is one."""
    length, span = measured_time(statistics, state, lane), statistics.extent.levels
    if not length > 0.0:
        return
    if statistics.active[lane]:
        take_in(statistics.extent, holding, state.y, lane)
    for i in range(results.n):
        low, high = size_at(holding, i, span.low[i, lane]), size_at(holding, i, span.high[i, lane])
        write_range(
            results, cell, i, low, high, min(max(statistics.integral[i, lane] / length, low), high)
        )
        peaks = statistics.peaks
        for place in range(peaks.peak_room):
            results.out_peaks[(cell * results.n + i) * peaks.peak_room + place] = peak_of(
                peaks, i, lane, place
            )
    for k in range(results.outputs):
        results.out_outputs[cell * results.outputs + k] = (
            statistics.integral[results.n + k, lane] / length
        )


@inner
def write_doomed(results: Results, doomed: Ints, cell: int) -> None:
    for i in range(results.n):
        if doomed[i]:
            results.out_extinction[cell * results.n + i] = math.inf
            write_range(results, cell, i, 0.0, 0.0, 0.0)


@inner
def write_equilibrium(results: Results, search: Search, cell: int, steady_outputs: bool) -> None:
    """The search's point. Outputs that depend on time have been measured instead."""
    for i in range(results.n):
        results.out_state[cell * results.n + i] = x = search.point[i]
        write_range(results, cell, i, x, x, x)
    write_doomed(results, search.doomed, cell)
    if steady_outputs:
        outputs = skip(results.out_outputs, cell * results.outputs)
        for k in range(results.outputs):
            outputs[k] = output_at_point(search, k)
