"""Minima, maxima and means over a stretch of the run, from the dense output."""

import math

import numpy as np

from kernels.apart import apart
from kernels.flow.holding import LOGARITHMIC, Holding
from kernels.flow.step import DENSE, State, Step, mean_over_step, polynomials, slack, slope, value
from kernels.flow.system import System, view
from kernels.jit import inlined, inner
from kernels.observe.extent import Extent, restart_extent, widen
from kernels.observe.peaks import Peaks, note_peaks, restart_peaks
from kernels.pointers import call
from kernels.simd.lanes import bits, mask_of, maximum, minimum, where
from kernels.simd.memory import Row, Rows, skip
from kernels.simd.records import kept, model_input, own, record, scratch

# Gauss-Legendre quadrature with three and with five points on [0, 1]: nodes and weights.
RULES = np.zeros((6, 2, 5))
for _points in (3, 5):
    _nodes, _weights = np.polynomial.legendre.leggauss(_points)
    RULES[_points, :, :_points] = 0.5 * (_nodes + 1), 0.5 * _weights


@record
class Statistics:
    model_observe: int  # 0 if no means are wanted.
    observed_rows: int  # The species, then the outputs.
    extent: Extent = own()
    peaks: Peaks = own()
    gone: Rows = model_input()  # Species that the outputs see at zero.
    start: Row = kept()  # NaN if nothing has been measured.
    end: Row = kept()
    active: Row = kept()
    integral: Rows = kept("observed_rows")
    observed: Rows = scratch("observed_rows")


@inner
def start_measuring(
    statistics: Statistics, holding: Holding, state: State, gone: Rows, lane: int, end: float
) -> None:
    statistics.start[lane], statistics.end[lane], statistics.active[lane] = state.t[lane], end, 1.0
    restart_extent(statistics.extent, holding, state.y, lane)
    if statistics.peaks.peak_room:
        restart_peaks(statistics.peaks, lane, state.t[lane])
    for i in range(holding.n):
        statistics.gone[i, lane] = gone[i, lane]
    for i in range(statistics.observed_rows):
        statistics.integral[i, lane] = 0.0


@inlined
def has_outputs(statistics: Statistics) -> bool:
    return statistics.observed_rows > statistics.extent.levels.n


@inlined
def stop_measuring(statistics: Statistics, lane: int) -> None:
    statistics.active[lane] = 0.0


@inlined
def discard_measurement(statistics: Statistics, lane: int) -> None:
    statistics.start[lane], statistics.active[lane] = math.nan, 0.0


@inlined
def measured_lanes(statistics: Statistics) -> int:
    return bits(statistics.active[:] != 0.0)


@inner
def measured_time(statistics: Statistics, state: State, lane: int) -> float:
    """The length of the stretch that has been measured; NaN if there is none."""
    return min(state.t[lane], statistics.end[lane]) - statistics.start[lane]


@inner
def _widen_by_turn(statistics: Statistics, step: Step, i: int, lanes: int) -> None:
    """Newton's method for the turning point that these lanes have in the step."""
    p, chosen = polynomials(step, i), mask_of(lanes)
    s = p[1] / (p[1] - slope(p, 1.0))
    for _ in range(3):
        s = minimum(maximum(s, 0.0), 1.0)
        high = 12.0 * p[4] + s * (20.0 * p[5] + s * (30.0 * p[6] + s * 42.0 * p[7]))
        s -= slope(p, s) / (2.0 * p[2] + s * (6.0 * p[3] + s * high))
    turn = value(p, minimum(maximum(s, 0.0), 1.0))
    widen(statistics.extent, i, where(chosen, turn, math.inf), where(chosen, turn, -math.inf))


@apart
def measure(statistics: Statistics, holding: Holding, system: System, lanes: int) -> None:
    """Add the step to the statistics of these lanes.

    A species that is held as itself has its polynomial's integral; all else takes quadrature.
    """
    step, extent, n, chosen = system.step, statistics.extent, holding.n, mask_of(lanes)
    outputs, indirect = has_outputs(statistics), 0
    for i in range(n):
        y, end = step.state.y[i], step.y_new[i]
        d = skip(step.dense, DENSE * i)
        stray = slack(step, i)
        widen(extent, i, where(chosen, end, math.inf), where(chosen, end, -math.inf))
        turns = (end - y + d[0]) * (end - y - d[0] - d[1]) <= 0.0
        beyond = (minimum(y, end) - stray < extent.held_low[i]) | (
            maximum(y, end) + stray > extent.held_high[i]
        )
        if bits(turns & beyond) & lanes:
            _widen_by_turn(statistics, step, i, bits(turns & beyond) & lanes)
        is_plain = (holding.status[i] != LOGARITHMIC) & (holding.offset[i] == 0.0)
        statistics.integral[i] += where(chosen & is_plain, step.h[:] * mean_over_step(step, i), 0.0)
        indirect |= bits(~is_plain) & lanes
    if statistics.peaks.peak_room:
        note_peaks(statistics.peaks, holding, step, lanes)
    points = 5 if step.degree > 4 else 3
    for q in range(points if statistics.model_observe and (outputs or indirect) else 0):
        x = view(system, RULES[points, 0, q], lanes, outputs)
        call(statistics.model_observe, x, system.model.env, statistics.observed)
        weight = RULES[points, 1, q] * step.h[:]
        for i in range(statistics.observed_rows):
            counts = chosen
            if i < n:
                counts &= (holding.status[i] == LOGARITHMIC) | (holding.offset[i] != 0.0)
            statistics.integral[i] += where(counts, weight * statistics.observed[i], 0.0)
