"""Switches on the state, such as a harvest above a limit.

A switch's mode is fixed within a step, and the step is cut where its *guard* g changes sign. If
the flow points at g = 0 from both sides, the state slides along it with the mixture of the two
flows that keeps it there (Filippov, Differential Equations with Discontinuous Righthand Sides,
1988). The model gives five values for each guard, named below; the margin is positive for as long
as the present mode, or the sliding, is right.
"""

import math

from kernels.jit import inner
from kernels.pointers import call
from kernels.simd.lanes import bits
from kernels.stepping.dense import NEVER, sample_lane, sample_lanes
from kernels.stepping.system import look_back
from kernels.workspace import Work

MARGIN, VALUE, SPEED_BELOW, SPEED_ABOVE, SIZE = range(5)
LOOKS = 4  # At the guards in each step.


@inner
def screen_guards(w: Work) -> int:
    """The lanes in which a margin turns negative during the step."""
    found = 0
    for look in range(1, LOOKS + 1):
        sample_lanes(w, look / LOOKS, w.total)
        look_back(w, w.sample, w.live[0])
        call(w.model_guards, w.sample, w.env, w.guard)
        for k in range(w.guards):
            found |= bits(w.guard[k] + w.leeway[k] < 0.0)
    return found & bits(w.past[:] == 0.0)


@inner
def _evaluate(w: Work, lane: int, s: float) -> None:
    sample_lane(w, lane, s)
    look_back(w, w.sample, 1 << lane)
    call(w.model_guards, w.sample, w.env, w.guard)


@inner
def _margin(w: Work, k: int, lane: int, s: float) -> float:
    _evaluate(w, lane, s)
    return w.guard[k, lane] + w.leeway[k, lane]


@inner
def _locate(w: Work, k: int, lane: int, before: float, after: float) -> float:
    """The first point found past the margin's zero, by the Illinois method."""
    good, bad, side = _margin(w, k, lane, before), _margin(w, k, lane, after), 0
    for _ in range(100):
        if after - before < 1e-13:
            break
        s = (before * bad - after * good) / (bad - good)
        if not before <= s <= after:
            s = 0.5 * (before + after)
        s = min(max(s, before + 2e-14), after - 2e-14)
        margin = _margin(w, k, lane, s)
        if margin < 0.0:
            after, bad, good, side = s, margin, good * (0.5 if side < 0 else 1.0), -1
        else:
            before, good, bad, side = s, margin, bad * (0.5 if side > 0 else 1.0), 1
    return after


@inner
def find_switch(w: Work, lane: int) -> float:
    """The fraction of the step at which the first guard, `w.crossed`, switches; or NEVER."""
    first = NEVER
    for look in range(1, LOOKS + 1):
        for k in range(w.guards):
            if _margin(w, k, lane, look / LOOKS) < 0.0:
                s = _locate(w, k, lane, (look - 1) / LOOKS, look / LOOKS)
                if s < first:
                    first, w.crossed[lane] = s, k
        if first < NEVER:
            break
    return first


@inner
def _part(w: Work, part: int, k: int, lane: int) -> float:
    return w.guard[part * w.guards + k, lane]


@inner
def switch(w: Work, k: int, lane: int, on_guard: bool) -> None:
    """Change guard k's mode, the state having reached it or else found itself across it."""
    _evaluate(w, lane, 0.0)
    rises, falls = _part(w, SPEED_BELOW, k, lane) > 0.0, _part(w, SPEED_ABOVE, k, lane) < 0.0
    slides = on_guard and rises and falls and not w.sliding[k, lane]
    if slides:
        w.mode[k, lane] = 0.0
    elif not on_guard or (rises and falls):
        w.mode[k, lane] = _part(w, VALUE, k, lane) > 0.0
    else:
        w.mode[k, lane] = rises if w.sliding[k, lane] else 1.0 - w.mode[k, lane]
    w.sliding[k, lane] = slides
    # The state lies on the guard only to within its error, which must not count as a crossing.
    w.leeway[k, lane] = 0.0
    behind = -_margin(w, k, lane, 0.0)
    rounding = 0.0 if slides else 1e-14 * _part(w, SIZE, k, lane)
    w.leeway[k, lane] = max(behind, 0.0) + rounding if math.isfinite(behind) else 0.0


@inner
def reconcile(w: Work, lane: int) -> None:
    """Make the modes agree with the state, after it or the guards have jumped."""
    for k in range(w.guards):  # Inner switches come before those that contain them.
        if _margin(w, k, lane, 0.0) < 0.0:
            switch(w, k, lane, False)
