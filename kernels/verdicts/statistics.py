"""Minima, maxima and means over a stretch of the run, from the dense output."""

import math

from kernels.jit import inner
from kernels.pointers import call
from kernels.simd.lanes import mask_of, maximum, minimum, where
from kernels.stepping.dense import GAUSS_NODES, GAUSS_WEIGHTS, quartics, sample_lanes, slope, value
from kernels.stepping.system import look_back
from kernels.workspace import Work


@inner
def start_measuring(w: Work, lane: int, length: float) -> None:
    w.measure_start[lane], w.measure_end[lane] = w.t[lane], w.t[lane] + length
    w.measured[lane] = 1.0
    for i in range(w.n):
        w.measured_low[i, lane] = w.measured_high[i, lane] = w.y[i, lane]
        w.integral[i, lane] = 0.0
    for i in range(w.outputs):
        w.integral_outputs[i, lane] = 0.0


@inner
def discard_measurement(w: Work, lane: int) -> None:
    w.measure_start[lane] = math.nan
    w.measured[lane] = 0.0


@inner
def measured_time(w: Work, lane: int) -> float:
    """The length of the stretch that has been measured; NaN if there is none."""
    return min(w.t[lane], w.measure_end[lane]) - w.measure_start[lane]


@inner
def measure(w: Work, lanes: int) -> None:
    """Add the step to the statistics of these lanes."""
    chosen = mask_of(lanes)
    for i in range(w.n):
        p = quartics(w, i)
        # Newton's method for a turning point. Where there is none it gives some harmless point.
        s = p[1] / (p[1] - slope(p, 1.0))
        for _ in range(3):
            s = minimum(maximum(s, 0.0), 1.0)
            s -= slope(p, s) / (2.0 * p[2] + s * (6.0 * p[3] + s * 12.0 * p[4]))
        turn = value(p, minimum(maximum(s, 0.0), 1.0))
        low, high = w.measured_low[i], w.measured_high[i]
        w.measured_low[i] = where(chosen, minimum(minimum(turn, w.y_new[i]), low), low)
        w.measured_high[i] = where(chosen, maximum(maximum(turn, w.y_new[i]), high), high)
    for q in range(3):
        sample_lanes(w, GAUSS_NODES[q], w.total if w.outputs else w.size)
        if w.outputs:
            look_back(w, w.sample, lanes)
        call(w.model_observe, w.sample, w.env, w.observed)
        for i in range(w.n + w.outputs):  # The outputs' rows follow the species'.
            w.integral[i] += where(chosen, GAUSS_WEIGHTS[q] * w.h[:] * w.observed[i], 0.0)
