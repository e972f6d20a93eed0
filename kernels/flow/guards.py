"""Switches on the state, such as a harvest above a limit.

A switch's mode is fixed within a step, and the step is cut where its *guard* g changes sign. If
the flow points at g = 0 from both sides, the state slides along it with the mixture of the two
flows that keeps it there (Filippov, Differential Equations with Discontinuous Righthand Sides,
1988). The model gives five values for each guard, named below; the margin is positive for as long
as the present mode, or the sliding, is right.

A tangent's solution switches with the cell's own, although it reaches the guard a moment earlier
or later. The saltation makes up for that moment (di Bernardo, Budd, Champneys and Kowalczyk,
Piecewise-smooth Dynamical Systems, 2008, section 2.5).
"""

import math

from kernels.apart import apart
from kernels.flow.step import NEVER, sample_lane
from kernels.flow.system import System, look_back, refresh, view
from kernels.jit import inner
from kernels.pointers import LANES, call
from kernels.simd.lanes import bits
from kernels.simd.memory import Ints, Rows
from kernels.simd.records import kept, model_input, record, scratch

MARGIN, VALUE, SPEED_BELOW, SPEED_ABOVE, SIZE = range(5)
NEARBY = 1e-5  # Of the step: the base of a difference quotient.


@record
class Guards:
    guards: int
    mode: Rows = model_input()
    sliding: Rows = model_input()
    allowance: Rows = kept("guards")  # By how much a margin may be negative.
    crossed: Ints = scratch(LANES)  # The guard at which the step was cut, or -1.
    lateness: Rows = scratch("copies")  # With which each copy reaches it.
    parts: Rows = scratch(5, "guards")
    rate_before: Rows = scratch("total")


@apart
def screen_guards(guards: Guards, system: System) -> int:
    """The lanes in which a margin is negative at any of a few looks along the step."""
    model, step, state = system.model, system.step, system.step.state
    looks, found = step.degree, 0
    for look in range(1, looks + 1):
        x = view(system, look / looks, state.running[0], True)
        call(model.model_guards, x, model.env, guards.parts)
        for k in range(guards.guards):
            found |= bits(guards.parts[k] + guards.allowance[k] < 0.0)
    return found & bits(model.past[:] == 0.0)


@inner
def _evaluate(guards: Guards, system: System, lane: int, s: float, copy: int) -> None:
    model, step = system.model, system.step
    model.time[lane] = step.state.t[lane] + s * step.h[lane]
    sample_lane(step, lane, s, copy, system.sample)
    look_back(system, system.sample, copy, 1 << lane)
    call(model.model_guards, system.sample, model.env, guards.parts)


@inner
def _part(guards: Guards, part: int, k: int, lane: int) -> float:
    return guards.parts[part * guards.guards + k, lane]


@inner
def _margin(guards: Guards, k: int, lane: int) -> float:
    return guards.parts[k, lane] + guards.allowance[k, lane]


@inner
def _margin_at(guards: Guards, system: System, k: int, lane: int, s: float) -> float:
    _evaluate(guards, system, lane, s, 0)
    return _margin(guards, k, lane)


@inner
def _locate(guards: Guards, system: System, k: int, lane: int, low: float, high: float) -> float:
    """The first point found past the margin's zero, by the Illinois method."""
    good, side = _margin_at(guards, system, k, lane, low), 0
    bad = _margin_at(guards, system, k, lane, high)
    for _ in range(100):
        if high - low < 1e-13:
            break
        s = (low * bad - high * good) / (bad - good)
        if not low <= s <= high:
            s = 0.5 * (low + high)
        s = min(max(s, low + 2e-14), high - 2e-14)
        margin = _margin_at(guards, system, k, lane, s)
        if margin < 0.0:
            high, bad, good, side = s, margin, good * (0.5 if side < 0 else 1.0), -1
        else:
            low, good, bad, side = s, margin, bad * (0.5 if side > 0 else 1.0), 1
    return high


@inner
def _time_copies(guards: Guards, system: System, lane: int, s: float) -> None:
    k, beside = guards.crossed[lane], s - NEARBY if s > NEARBY else s + NEARBY
    there = _margin_at(guards, system, k, lane, beside)
    here = _margin_at(guards, system, k, lane, s)
    speed = (here - there) / ((s - beside) * system.step.h[lane])
    for copy in range(1, system.step.state.copies):
        _evaluate(guards, system, lane, s, copy)
        lateness = (here - _margin(guards, k, lane)) / speed
        guards.lateness[copy, lane] = lateness if math.isfinite(lateness) else 0.0


@apart
def find_switch(guards: Guards, system: System, lane: int) -> float:
    """The fraction of the step at which the first guard, `crossed`, switches; or NEVER."""
    looks, first = system.step.degree, NEVER
    for look in range(1, looks + 1):
        _evaluate(guards, system, lane, look / looks, 0)
        for k in range(guards.guards):
            if _margin(guards, k, lane) < 0.0:
                s = _locate(guards, system, k, lane, (look - 1) / looks, look / looks)
                if s < first:
                    first, guards.crossed[lane] = s, k
                _evaluate(guards, system, lane, look / looks, 0)
        if first < NEVER:
            if system.step.state.copies > 1:
                _time_copies(guards, system, lane, first)
            break
    return first


@inner
def _switch(guards: Guards, system: System, k: int, lane: int, on_guard: bool) -> None:
    """Change guard k's mode, the state having reached it or else found itself across it."""
    _evaluate(guards, system, lane, 0.0, 0)
    rises = _part(guards, SPEED_BELOW, k, lane) > 0.0
    falls = _part(guards, SPEED_ABOVE, k, lane) < 0.0
    slides = on_guard and rises and falls and not guards.sliding[k, lane]
    if slides:
        guards.mode[k, lane] = 0.0
    elif not on_guard or (rises and falls):
        guards.mode[k, lane] = _part(guards, VALUE, k, lane) > 0.0
    else:
        guards.mode[k, lane] = rises if guards.sliding[k, lane] else 1.0 - guards.mode[k, lane]
    guards.sliding[k, lane] = slides
    # The state lies on the guard only to within its error, which must not count as a crossing.
    guards.allowance[k, lane] = 0.0
    behind = -_margin_at(guards, system, k, lane, 0.0)
    rounding = 0.0 if slides else 1e-14 * _part(guards, SIZE, k, lane)
    guards.allowance[k, lane] = max(behind, 0.0) + rounding if math.isfinite(behind) else 0.0


@apart
def reconcile(guards: Guards, system: System, lane: int) -> None:
    """Make the modes agree with the state, after it or the guards have jumped."""
    _evaluate(guards, system, lane, 0.0, 0)
    for k in range(guards.guards):  # Inner switches come before those that contain them.
        if _margin(guards, k, lane) < 0.0:
            _switch(guards, system, k, lane, False)


@apart
def settle_ties(guards: Guards, system: System, lane: int) -> bool:
    """Turn off each guard that a jump has left at exactly zero, and say if there was one."""
    _evaluate(guards, system, lane, 0.0, 0)
    found = False
    for k in range(guards.guards):
        if guards.mode[k, lane] and _part(guards, VALUE, k, lane) == 0.0:
            _switch(guards, system, k, lane, False)
            found = True
    return found


@apart
def cross(guards: Guards, system: System, lane: int) -> None:
    """Take the switch at which the step was cut."""
    state = system.step.state
    refresh(system, lane)
    _switch(guards, system, guards.crossed[lane], lane, True)
    if state.copies > 1:
        for i in range(state.total):
            guards.rate_before[i, lane] = state.rate[i, lane]
        reconcile(guards, system, lane)
        refresh(system, lane)
        for copy in range(1, state.copies):
            for i in range(state.total):
                jump = guards.rate_before[i, lane] - state.rate[i, lane]
                state.y[copy * state.total + i, lane] += jump * guards.lateness[copy, lane]
