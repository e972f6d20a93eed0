"""The first time at which the first two species are equal."""

import math

from kernels.apart import apart
from kernels.flow.holding import LINEAR, LOST, Holding, is_alive, level_of, size_of
from kernels.flow.step import NEVER, State, Step, first_crossing, polynomial, slack, value
from kernels.flow.tolerance import Tolerance
from kernels.jit import inlined, inner
from kernels.simd.lanes import bits, minimum
from kernels.simd.memory import Row
from kernels.simd.records import kept, record

CLEAR = 30.0  # Tolerances.
CLEAR_OF_NOISE = 3e3  # A variable below its absolute tolerance rings at the limit of stability.


@record
class Reversal:
    seeks_reversal: int
    events: int  # They may bring back one that is lost.
    sign: Row = kept()  # Of the first species less the second, while that may yet change.
    met_at: Row = kept()
    time: Row = kept()


@inlined
def restart_reversal(reversal: Reversal, lane: int) -> None:
    reversal.sign[lane] = 0.0
    reversal.met_at[lane] = reversal.time[lane] = math.nan


@inlined
def screen_reversal(reversal: Reversal, holding: Holding, step: Step) -> int:
    sign, y, y_new = reversal.sign[:], step.state.y, step.y_new
    near = minimum(sign * (y[0] - y[1]), sign * (y_new[0] - y_new[1])) <= slack(step, 0) + slack(
        step, 1
    )
    for i in range(2):
        near |= (holding.status[i] != LINEAR) | (holding.offset[i] != 0.0)
    return bits(near & (sign != 0.0))


@inner
def _is_plain(holding: Holding, i: int, lane: int) -> bool:
    held_otherwise = holding.status[i, lane] != LINEAR or holding.offset[i, lane] != 0.0
    return not (is_alive(holding, i, lane) and held_otherwise)


@inner
def _lead(holding: Holding, lane: int, first: float, second: float) -> float:
    """A number with the sign of the first species less the second."""
    if not (_is_plain(holding, 0, lane) or _is_plain(holding, 1, lane)):
        return level_of(holding, 0, lane, first) - level_of(holding, 1, lane, second)
    return size_of(holding, 0, lane, first) - size_of(holding, 1, lane, second)


@apart
def find_reversal(
    reversal: Reversal, holding: Holding, tolerance: Tolerance, step: Step, lane: int
) -> None:
    """A meeting counts once the two have parted again by more than their error could explain."""
    p, q, sign = polynomial(step, 0, lane), polynomial(step, 1, lane), reversal.sign[lane]
    behind = sign * _lead(holding, lane, value(p, 1.0), value(q, 1.0)) <= 0.0
    s, parted = NEVER, behind
    if _is_plain(holding, 0, lane) and _is_plain(holding, 1, lane):
        high = p[4] - q[4], p[5] - q[5], p[6] - q[6], p[7] - q[7]
        gap = (
            p[0] - q[0],
            p[1] - q[1],
            p[2] - q[2],
            p[3] - q[3],
            high[0],
            high[1],
            high[2],
            high[3],
        )
        floor = max(tolerance.floor[0, lane], tolerance.floor[1, lane])
        error = CLEAR * tolerance.rtol * abs(p[0]) + CLEAR_OF_NOISE * floor
        s = first_crossing(gap, 0.0, sign, 0.0)
        parted = first_crossing(gap, -sign * tolerance.factor[lane] * error, sign, 0.0) < NEVER
    elif behind:
        s, width = 0.5, 0.25
        for _ in range(50):
            s += width if sign * _lead(holding, lane, value(p, s), value(q, s)) > 0.0 else -width
            width *= 0.5
    if math.isnan(reversal.met_at[lane]) and (s < NEVER or behind):
        reversal.met_at[lane] = step.state.t[lane] + min(s, 1.0) * step.h[lane]
    if parted:
        reversal.time[lane], reversal.sign[lane] = reversal.met_at[lane], 0.0
    elif not behind:
        reversal.met_at[lane] = math.nan


@apart
def compare_leaders(
    reversal: Reversal, holding: Holding, state: State, lane: int, starting: bool
) -> None:
    """Look for a reversal at the start, an extinction or an event, where the state jumps."""
    lead = _lead(holding, lane, state.y[0, lane], state.y[1, lane])
    if starting:
        reversal.sign[lane] = 1.0 if lead > 0.0 else -1.0
    if lead * reversal.sign[lane] < 0.0 or (starting and lead == 0.0):
        reversal.time[lane], reversal.sign[lane] = state.t[lane], 0.0
    for i in range(2):
        if holding.status[i, lane] == LOST and not (holding.signed[1 - i] or reversal.events):
            reversal.sign[lane] = 0.0  # The other can only join it at zero.
