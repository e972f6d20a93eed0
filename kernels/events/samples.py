"""What is read off the steps on request: the trajectory and the reversal time."""

import math

from kernels.events.populations import level_of, size_of
from kernels.jit import inlined, inner
from kernels.simd.lanes import bits, minimum
from kernels.stepping.control import SAME_TIME
from kernels.stepping.dense import NEVER, first_crossing, quartic, slack, value
from kernels.workspace import LOGARITHMIC, LOST, Work

CLEAR = 30.0  # Tolerances.


@inner
def take_samples(w: Work, lane: int, inside_step: bool) -> None:
    """Record the times up to the step's end, or else those that are due now."""
    end = w.t_new[lane] if inside_step else w.t[lane]
    index = w.sample_index[lane]
    while index < w.samples and w.times[index] <= end * (1.0 + SAME_TIME):
        for i in range(w.n):
            held = w.y[i, lane]
            if inside_step and w.h[lane] > 0.0:
                held = value(quartic(w, i, lane), (w.times[index] - w.t[lane]) / w.h[lane])
            place = (w.cell[lane] * w.samples + index) * w.n + i
            w.out_trajectory[place] = size_of(w, i, lane, held)
        index += 1
    w.sample_index[lane] = index
    w.next_sample[lane] = w.times[index] if index < w.samples else math.inf


@inlined
def screen_reversal(w: Work) -> int:
    sign = w.reversal_sign[:]
    lead = minimum(sign * (w.y[0] - w.y[1]), sign * (w.y_new[0] - w.y_new[1]))
    near = lead <= slack(w, 0) + slack(w, 1)
    return bits((near | (w.status[0] == LOGARITHMIC) | (w.status[1] == LOGARITHMIC)) & (sign != 0))


@inner
def _lead(w: Work, lane: int, first: float, second: float) -> float:
    """A number with the sign of the first species less the second."""
    if w.status[0, lane] == LOGARITHMIC and w.status[1, lane] == LOGARITHMIC:
        return level_of(w, 0, lane, first) - level_of(w, 1, lane, second)
    return size_of(w, 0, lane, first) - size_of(w, 1, lane, second)


@inner
def _note_reversal(w: Work, lane: int, time: float) -> None:
    w.out_reversal[w.cell[lane]] = time
    w.reversal_sign[lane] = 0.0


@inner
def find_reversal(w: Work, lane: int) -> None:
    """A meeting counts once the two have parted again by more than their error could explain."""
    p, q, sign = quartic(w, 0, lane), quartic(w, 1, lane), w.reversal_sign[lane]
    behind = sign * _lead(w, lane, value(p, 1.0), value(q, 1.0)) <= 0.0
    s, parted = NEVER, behind
    if w.status[0, lane] != LOGARITHMIC and w.status[1, lane] != LOGARITHMIC:
        gap = (p[0] - q[0], p[1] - q[1], p[2] - q[2], p[3] - q[3], p[4] - q[4])
        error = w.rtol * abs(p[0]) + max(w.floor[0, lane], w.floor[1, lane])
        s = first_crossing(gap, 0.0, sign, 0.0)
        parted = first_crossing(gap, -sign * CLEAR * w.tightness[lane] * error, sign, 0.0) < NEVER
    elif behind:
        s, width = 0.5, 0.25
        for _ in range(50):
            s += width if sign * _lead(w, lane, value(p, s), value(q, s)) > 0.0 else -width
            width *= 0.5
    if math.isnan(w.met_at[lane]) and (s < NEVER or behind):
        w.met_at[lane] = w.t[lane] + min(s, 1.0) * w.h[lane]
    if parted:
        _note_reversal(w, lane, w.met_at[lane])
    elif not behind:
        w.met_at[lane] = math.nan


@inner
def compare_leaders(w: Work, lane: int, starting: bool) -> None:
    """Look for a reversal at the start or at an extinction, where the state jumps."""
    lead = _lead(w, lane, w.y[0, lane], w.y[1, lane])
    if starting:
        w.reversal_sign[lane], w.met_at[lane] = 1.0 if lead > 0.0 else -1.0, math.nan
    if lead * w.reversal_sign[lane] < 0.0 or (starting and lead == 0.0):
        _note_reversal(w, lane, w.t[lane])
    for i in range(2):
        if w.status[i, lane] == LOST and not w.signed[1 - i]:
            w.reversal_sign[lane] = 0.0  # The other can only join it at zero.
