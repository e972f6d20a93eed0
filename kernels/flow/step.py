"""The state of each lane, the step that is tried from it, and the solution inside that step.

A solution's rows are the species, then the stages of its gamma chains. `copies` solutions follow
each other in every field: the cell's own, then one for each tangent (see `tangents.py`).

The dense output is that of Hairer, Norsett and Wanner, sections II.6 and II.10, with d = y_new - y:

    y(t + s h) = y + s (d + (1 - s) (a + s (b + (1 - s) (c + s (e + (1 - s) (f + s g))))))

Each row has `DENSE` rows of `dense`, for a to g. Below order 8, those from e on stay zero.
"""

import math
from enum import IntEnum
from typing import Any

from kernels.jit import inlined, inner
from kernels.pointers import LANES
from kernels.simd.lanes import Lanes, first_lane, maximum, minimum
from kernels.simd.memory import Ints, Row, Rows, skip
from kernels.simd.records import kept, record, scratch

Polynomial = tuple[Any, Any, Any, Any, Any, Any, Any, Any]  # In powers of s.
DENSE = 6
NEVER = 2.0  # A fraction of the step that lies beyond its end.
SAME_TIME = 1e-13  # Times closer than this fraction are one.

# Three-point Gauss-Legendre quadrature on [0, 1], exact to degree five.
GAUSS_NODES = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
GAUSS_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


class Halt(IntEnum):
    """Why a lane cannot go on as it is."""

    NONE = 0
    BLOW_UP = 1
    NOT_FINITE = 2
    STEP_TOO_SMALL = 3
    CHATTERING = 4
    HISTORY_FULL = 5
    TOO_DEEP = 6  # It needs the model's functions of extended range.
    EVENTS_PILE_UP = 7
    COARSE_MIXTURE = 8


@record
class State:
    n: int  # Species.
    total: int  # Rows of one solution.
    copies: int
    rows: int  # Of all the copies.
    time_scale: float  # The length of run that is expected, against which a time is tiny.
    running: Ints = scratch(1)  # A bit for each lane that holds a cell.
    halt: Ints = scratch(LANES)
    t: Row = kept()
    y: Rows = kept("total", planes="copies")
    rate: Rows = kept("total", planes="copies")
    steps: Row = kept()


@record
class Step:
    state: State
    degree: int  # Of the dense output.
    h: Row = kept()
    t_new: Row = scratch()
    y_new: Rows = scratch("rows")
    rate_new: Rows = scratch("rows")
    estimate: Rows = scratch("rows")  # Of the error.
    dense: Rows = scratch(DENSE, "rows")


@inlined
def is_due(state: State, lane: int, time: float) -> bool:
    t = state.t[lane]
    return time <= t + SAME_TIME * max(abs(t), 1e-6 * state.time_scale)


@inlined
def halt_lanes(state: State, lanes: int, halt: int) -> int:
    """Returns the lanes."""
    remaining = lanes
    while remaining:
        state.halt[first_lane(remaining)] = halt
        remaining &= remaining - 1
    return lanes


@inlined
def _powers(y: Any, y_new: Any, a: Any, b: Any, c: Any, e: Any, f: Any, g: Any) -> Polynomial:
    third, fourth = -b - 2.0 * c + (e + f), c + (g - 2.0 * e - 3.0 * f)
    return y, y_new - y + a, b + c - a, third, fourth, e + 3.0 * (f - g), 3.0 * g - f, -g


@inlined
def polynomials(step: Step, i: int) -> Polynomial:
    """Row i in every lane."""
    d = skip(step.dense, DENSE * i)
    return _powers(step.state.y[i], step.y_new[i], d[0], d[1], d[2], d[3], d[4], d[5])


@inner
def polynomial(step: Step, i: int, lane: int) -> Polynomial:
    d, y, y_new = skip(step.dense, DENSE * i), step.state.y[i, lane], step.y_new[i, lane]
    return _powers(y, y_new, d[0, lane], d[1, lane], d[2, lane], d[3, lane], d[4, lane], d[5, lane])


@inlined
def value(p: Polynomial, s: Any) -> Any:
    high = p[4] + s * (p[5] + s * (p[6] + s * p[7]))
    return p[0] + s * (p[1] + s * (p[2] + s * (p[3] + s * high)))


@inlined
def slope(p: Polynomial, s: Any) -> Any:
    high = 4.0 * p[4] + s * (5.0 * p[5] + s * (6.0 * p[6] + s * 7.0 * p[7]))
    return p[1] + s * (2.0 * p[2] + s * (3.0 * p[3] + s * high))


@inlined
def slack(step: Step, i: int) -> Lanes:
    """How far row i may stray from the chord. For order 8 this is a generous estimate from the
    cubic alone, since its other terms are worked out only on demand."""
    d = skip(step.dense, DENSE * i)
    if step.degree > 4:
        return 0.75 * (abs(d[0]) + abs(d[1]))
    return 0.25 * (abs(d[0]) + abs(d[1]) + 0.25 * abs(d[2]))


@inlined
def enclosure(step: Step, i: int) -> tuple[Lanes, Lanes]:
    """Bounds on row i, once its dense output is complete: the hull of the cubic's control points
    (Bernstein's form), with the higher terms taken into its bend."""
    d, y, y_new = skip(step.dense, DENSE * i), step.state.y[i], step.y_new[i]
    rest = (abs(d[2]) + abs(d[3]) + 0.25 * (abs(d[4]) + abs(d[5]))) * (1 / 12)
    early, late = (2.0 * y + y_new + d[0]) * (1 / 3), (y + 2.0 * y_new + d[0] + d[1]) * (1 / 3)
    low = minimum(minimum(early, late) - rest, minimum(y, y_new))
    return low, maximum(maximum(early, late) + rest, maximum(y, y_new))


@inlined
def mean_over_step(step: Step, i: int) -> Lanes:
    """Of row i. Each term's weight is a value of Euler's beta function."""
    d = skip(step.dense, DENSE * i)
    high = d[2] * (1 / 30) + d[3] * (1 / 60) + d[4] * (1 / 140) + d[5] * (1 / 280)
    return 0.5 * (step.state.y[i] + step.y_new[i]) + d[0] * (1 / 6) + d[1] * (1 / 12) + high


@inner
def sample_lanes(step: Step, s: float, first: int, count: int, out: Rows) -> None:
    """So many rows from `first` on, at that fraction of the step."""
    for i in range(count):
        row = first + i
        d, y = skip(step.dense, DENSE * row), step.state.y[row]
        c = d[2]
        if step.degree > 4:
            c += s * (d[3] + (1.0 - s) * (d[4] + s * d[5]))
        out[i] = y + s * (step.y_new[row] - y + (1.0 - s) * (d[0] + s * (d[1] + (1.0 - s) * c)))


@inner
def sample_lane(step: Step, lane: int, s: float, copy: int, out: Rows) -> None:
    state = step.state
    for i in range(state.total):
        row = copy * state.total + i
        out[i, lane] = value(polynomial(step, row, lane), s) if s > 0.0 else state.y[row, lane]


@inner
def first_crossing(p: Polynomial, target: float, side: float, start: float) -> float:
    """Where, from `start` on, p first reaches the target from above (side 1) or below (side -1).

    Each advance goes to the zero of a parabola that stays between p and the target, so no dip is
    passed over, however narrow, and the convergence is that of Newton's method.
    """
    size = abs(p[1]) + 2.0 * abs(p[2]) + 6.0 * abs(p[3]) + 12.0 * abs(p[4])
    size += 20.0 * abs(p[5]) + 30.0 * abs(p[6]) + 42.0 * abs(p[7])
    if size == 0.0:
        return NEVER
    bend = max(1.0 - abs(p[1]) / size, 1e-12)
    s = start
    for _ in range(400):
        gap = max(side * (value(p, s) - target) / size, 0.0)
        speed = side * slope(p, s) / size
        reach = math.sqrt(speed * speed + 2.0 * bend * gap)
        advance = 2.0 * gap / (reach - speed) if speed < 0.0 else (reach + speed) / bend
        s += advance
        if not s <= 1.0:
            return NEVER
        if advance < 1e-14:
            break
    return s


@inner
def cut_short(step: Step, lane: int, s: float) -> None:
    """End the lane's step at the fraction s. `rate_new` is then out of date."""
    s2 = s * s
    s4 = s2 * s2
    for i in range(step.state.rows):
        p, d = polynomial(step, i, lane), skip(step.dense, DENSE * i)
        second, third, fourth = p[2] * s2, p[3] * s2 * s, p[4] * s4
        g = -p[7] * s4 * s2 * s
        f = 3.0 * g - p[6] * s4 * s2
        e = p[5] * s4 * s - 3.0 * (f - g)
        c = fourth - (g - 2.0 * e - 3.0 * f)
        b = e + f - third - 2.0 * c
        step.y_new[i, lane] = value(p, s)
        d[0, lane], d[1, lane], d[2, lane] = b + c - second, b, c
        d[3, lane], d[4, lane], d[5, lane] = e, f, g
    step.h[lane] *= s
    step.t_new[lane] = min(step.state.t[lane] + step.h[lane], step.t_new[lane])
