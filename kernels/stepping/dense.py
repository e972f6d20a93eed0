"""The solution inside a step, for either method (Hairer, Norsett and Wanner, section II.6):

    y(t + s h) = y + s (d + (1 - s) (a + s (b + (1 - s) c))),    d = y_new - y

Rows 3i, 3i + 1 and 3i + 2 of `w.dense` hold a, b and c of variable i.
"""

import math
from typing import Any

from kernels.jit import inlined, inner
from kernels.simd.lanes import Lanes
from kernels.workspace import Work

Quartic = tuple[Any, Any, Any, Any, Any]
NEVER = 2.0  # A fraction of the step that lies beyond its end.

# Three-point Gauss-Legendre quadrature on [0, 1], exact to degree five.
GAUSS_NODES = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
GAUSS_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


@inlined
def _powers(y: Any, y_new: Any, a: Any, b: Any, c: Any) -> Quartic:
    return y, y_new - y + a, b + c - a, -b - 2.0 * c, c


@inlined
def quartics(w: Work, i: int) -> Quartic:
    """Variable i in powers of s, in every lane."""
    return _powers(w.y[i], w.y_new[i], w.dense[3 * i], w.dense[3 * i + 1], w.dense[3 * i + 2])


@inner
def quartic(w: Work, i: int, lane: int) -> Quartic:
    a, b, c = w.dense[3 * i, lane], w.dense[3 * i + 1, lane], w.dense[3 * i + 2, lane]
    return _powers(w.y[i, lane], w.y_new[i, lane], a, b, c)


@inlined
def value(p: Quartic, s: Any) -> Any:
    return p[0] + s * (p[1] + s * (p[2] + s * (p[3] + s * p[4])))


@inlined
def slope(p: Quartic, s: Any) -> Any:
    return p[1] + s * (2.0 * p[2] + s * (3.0 * p[3] + s * 4.0 * p[4]))


@inlined
def slack(w: Work, i: int) -> Lanes:
    """A bound on how far variable i strays from the chord of the step."""
    a, b, c = w.dense[3 * i], w.dense[3 * i + 1], w.dense[3 * i + 2]
    return 0.25 * (abs(a) + abs(b) + 0.25 * abs(c))


@inner
def sample_lanes(w: Work, s: float, count: int) -> None:
    """Put the first `count` variables at that fraction of the step in `w.sample`, and the time."""
    w.time[:] = w.t[:] + s * w.h[:]
    for i in range(count):
        w.sample[i] = value(quartics(w, i), s)


@inner
def sample_lane(w: Work, lane: int, s: float) -> None:
    w.time[lane] = w.t[lane] + s * w.h[lane]
    for i in range(w.total):
        w.sample[i, lane] = value(quartic(w, i, lane), s) if s > 0.0 else w.y[i, lane]


@inner
def first_crossing(p: Quartic, target: float, side: float, start: float) -> float:
    """Where, from `start` on, p first reaches the target from above (side 1) or below (side -1).

    Each advance goes to the zero of a parabola that stays between p and the target, so no dip is
    passed over, however narrow, and the convergence is that of Newton's method.
    """
    size = abs(p[1]) + 2.0 * abs(p[2]) + 6.0 * abs(p[3]) + 12.0 * abs(p[4])
    if size == 0.0:
        return NEVER
    bend = max(1.0 - abs(p[1]) / size, 1e-12)
    s = start
    for _ in range(200):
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
def cut_short(w: Work, lane: int, s: float) -> None:
    """End the lane's step at the fraction s."""
    for i in range(w.total):
        p = quartic(w, i, lane)
        second, third, fourth = p[2] * s * s, p[3] * s * s * s, p[4] * s * s * s * s
        w.y_new[i, lane] = value(p, s)
        w.dense[3 * i, lane] = -second - third - fourth
        w.dense[3 * i + 1, lane] = -third - 2.0 * fourth
        w.dense[3 * i + 2, lane] = fourth
    w.h[lane] *= s
    w.t_new[lane] = min(w.t[lane] + w.h[lane], w.t_new[lane])
