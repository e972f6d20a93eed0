"""All that happens to a lane between two steps: its start, its events, and jumps from outside.

After `start`, `resume`, `tend` or a jump, the driver calls `plan`.
"""

import math

from kernels.apart import apart
from kernels.flow.clock import FOR_GOOD, JUMPED, look_ahead, pass_switches
from kernels.flow.control import first_step
from kernels.flow.events import arm_events, take_events
from kernels.flow.extinction import lose, revive, sort_starters
from kernels.flow.flow import Flow
from kernels.flow.guards import cross, reconcile
from kernels.flow.history import flatten_pieces, forget_nearby
from kernels.flow.holding import (
    LINEAR,
    LOGARITHMIC,
    choose_logarithms,
    is_beyond_bounds,
    raise_peaks,
    set_bounds,
)
from kernels.flow.inputs import Cells
from kernels.flow.kinks import pass_kinks, spread_kink
from kernels.flow.methods import cheapest_method
from kernels.flow.news import BEGAN, REHELD, SWITCHED
from kernels.flow.scaling import needs_rescaling, rescale
from kernels.flow.step import Halt, is_due
from kernels.flow.system import refresh, start_delays
from kernels.flow.tangents import scale_back
from kernels.flow.tolerance import allow_for_noise, follow_peaks
from kernels.jit import inlined, inner


@inner
def _spread(flow: Flow, lane: int, order: int) -> None:
    if flow.system.history.ring.capacity:
        spread_kink(flow.kinks, flow.system.history, flow.step.state, lane, order)


@inner
def _flatten(flow: Flow, lane: int) -> None:
    if flow.system.signals.delays:
        flatten_pieces(flow.system.history, flow.system.model, flow.step, lane)


@inner
def _reconcile(flow: Flow, lane: int) -> None:
    if flow.guards.guards:
        reconcile(flow.guards, flow.system, lane)


@inner
def _restart_clock(flow: Flow, lane: int) -> None:
    if flow.clock.ticks:
        flow.clock.next_switch[lane] = flow.step.state.t[lane]
        pass_switches(flow.clock, flow.system.model, flow.step.state, lane)


@inner
def _rehold(flow: Flow, lane: int) -> bool:
    """Change how species are held where their sizes call for it; say if any did."""
    holding, state = flow.holding, flow.step.state
    changed = choose_logarithms(holding, state, lane)
    if holding.extended:
        if changed:
            refresh(flow.system, lane)
        return rescale(holding, flow.system, flow.tolerance, lane) or changed
    for i in range(state.n):
        if needs_rescaling(holding, state, i, lane):
            state.halt[lane] = Halt.TOO_DEEP.value
    return changed


@inner
def _fire(flow: Flow, lane: int, crossed: bool) -> int:
    if not flow.events.events:
        return 0
    return take_events(
        flow.events, flow.holding, flow.guards, flow.system, flow.controller, lane, crossed
    )


@inner
def _reach_time_zero(flow: Flow, lane: int) -> int:
    system, state = flow.system, flow.step.state
    had_past = system.model.past[lane] != 0.0
    state.t[lane] = system.model.past[lane] = 0.0
    _restart_clock(flow, lane)
    _reconcile(flow, lane)
    _flatten(flow, lane)
    moved = sort_starters(flow.holding, system, lane)
    if moved:
        _reconcile(flow, lane)
    if flow.events.events:
        arm_events(flow.events, flow.clock, system, lane)
        moved |= _fire(flow, lane, False) != 0
    _spread(flow, lane, 0 if had_past or moved else 1)
    refresh(system, lane)
    first_step(flow.controller, state, lane)
    if _rehold(flow, lane):
        refresh(system, lane)
    return BEGAN


@inner
def _load(flow: Flow, cells: Cells, lane: int, cell: int) -> None:
    model, state, holding, n = flow.system.model, flow.step.state, flow.holding, flow.holding.n
    for i in range(model.coefficients):
        model.coefficient[i, lane] = cells.cell_coefficients[cell * model.coefficients + i]
    state.t[lane] = flow.begins[lane] = cells.cell_begins[cell]
    model.past[lane] = state.t[lane] < 0.0
    flow.controller.longest[lane] = cells.cell_longest[cell]
    flow.system.signals.memory[lane] = cells.cell_memory[cell]
    for i in range(n):
        y = cells.cell_start[cell * n + i]
        for row in range(i, state.rows, state.total):
            state.y[row, lane] = y
        holding.status[i, lane], holding.closed[i, lane] = LINEAR, cells.cell_closed[cell * n + i]
        holding.initial[i, lane] = holding.peak[i, lane] = abs(y)
        holding.offset[i, lane] = holding.top[i, lane] = 0.0
        holding.comebacks[i, lane] = holding.absence[i, lane] = 0.0
        holding.armed[i, lane] = not holding.signed[i] and y > holding.extinction_level[i] > 0.0
        holding.lost_at[i, lane] = math.nan
        flow.tolerance.floor[i, lane] = flow.tolerance.atol * abs(y) if holding.signed[i] else 0.0
        if not math.isfinite(y):
            state.halt[lane] = Halt.NOT_FINITE.value


@inner
def _clear(flow: Flow, lane: int) -> None:
    guards, choice, signals = flow.guards, flow.choice, flow.system.signals
    for k in range(guards.guards):
        guards.mode[k, lane] = guards.sliding[k, lane] = guards.allowance[k, lane] = 0.0
    for j in range(signals.delays):
        signals.signal_offset[j, lane] = 0.0
    flow.step.state.steps[lane] = flow.strained_at[lane] = flow.controller.last_error[lane] = 0.0
    choice.evidence[lane] = choice.looked_at[lane] = flow.system.history.passes[lane] = 0.0
    choice.patience[lane] = choice.first_patience
    flow.strain[lane] = flow.kinks.count[lane] = flow.system.history.ring.head[lane] = 0
    flow.clock.next_switch[lane] = flow.kinks.next_kink[lane] = math.inf
    flow.clock.quiet[lane] = flow.clock.ticks == 0
    flow.tolerance.factor[lane] = flow.tolerance.demanded[lane] = flow.step.h[lane] = 1.0


@inlined
def _set_running(flow: Flow, lane: int) -> None:
    state = flow.step.state
    state.running[0] |= 1 << lane
    flow.system.model.occupied[lane] = 1.0
    state.halt[lane] = flow.was_cut[lane] = 0
    flow.lost[lane] = flow.guards.crossed[lane] = -1


@inner
def resume(flow: Flow, lane: int, steps: int) -> None:
    """Go on with a lane whose kept fields are back in place, its cell having cost so many steps
    by now. Any tangents must then be seeded."""
    _set_running(flow, lane)
    flow.step.state.steps[lane] = flow.choice.looked_at[lane] = steps
    forget_nearby(flow.system.history, lane)


@inlined
def stop(flow: Flow, lane: int) -> None:
    flow.step.state.running[0] &= ~(1 << lane)
    flow.system.model.occupied[lane] = 0.0


@apart
def start(flow: Flow, cells: Cells, lane: int, cell: int, horizon: float) -> int:
    """Put a cell in the lane. Switches in time are looked for up to the horizon."""
    system, state = flow.system, flow.step.state
    _set_running(flow, lane)
    _clear(flow, lane)
    _load(flow, cells, lane, cell)
    flow.clock.horizon[lane] = horizon
    if state.halt[lane]:
        return 0
    if system.signals.delays:
        _restart_clock(flow, lane)
        start_delays(system, cells, lane, cell)
        if flow.guards.guards:  # A signal may hold a switch, and a switch may hold a delay.
            _reconcile(flow, lane)
            start_delays(system, cells, lane, cell)
    if not system.model.past[lane]:
        return _reach_time_zero(flow, lane)
    refresh(system, lane)
    flow.controller.stride[lane] = -1e-3 * state.t[lane]
    return 0


@apart
def tend(flow: Flow, lane: int) -> int:
    """Carry out what the step ended on, and return the news. The lane may halt."""
    system, state, holding, model = flow.system, flow.step.state, flow.holding, flow.system.model
    if state.halt[lane]:
        return 0
    lost, crossed, cut = flow.lost[lane] >= 0, flow.guards.crossed[lane] >= 0, flow.was_cut[lane]
    raise_peaks(holding, lane)
    follow_peaks(flow.tolerance, holding, state.y, lane)
    news = lose(holding, state, flow.lost[lane], lane) if lost else 0
    if crossed:
        cross(flow.guards, system, lane)
    _set_running(flow, lane)
    ticked = pass_switches(flow.clock, model, state, lane) if flow.clock.ticks else 0
    jumped, kinked = ticked & JUMPED != 0, False
    if is_due(state, lane, flow.kinks.next_kink[lane]):
        kinked = pass_kinks(flow.kinks, system.history, state, lane) == 0
    if model.past[lane]:
        if jumped:
            _spread(flow, lane, 0)
            refresh(system, lane)
        return _reach_time_zero(flow, lane) if is_due(state, lane, 0.0) else 0
    revived = revive(holding, flow.step, lane, system.signals.memory[lane])
    if lost or revived or crossed or jumped:
        _spread(flow, lane, 0 if lost or revived or model.signals_jump else 1)
    if flow.guards.guards and (lost or crossed or jumped or kinked or cut):
        _flatten(flow, lane)
        _reconcile(flow, lane)
    fired = _fire(flow, lane, crossed)
    if fired:
        _spread(flow, lane, 0)
        follow_peaks(flow.tolerance, holding, state.y, lane)
    news |= revived | fired | REHELD * _rehold(flow, lane)
    if news or crossed or jumped or kinked or cut:
        refresh(system, lane)
    if flow.astray[0] >> lane & 1:
        scale_back(flow.tangents, holding, system, lane)
    if is_beyond_bounds(holding, state, lane):
        state.halt[lane] = Halt.BLOW_UP.value
    return news | SWITCHED * (jumped and ticked & FOR_GOOD != 0)


@apart
def plan(flow: Flow, lane: int, landing: float) -> None:
    """Make the lane ready to step. It will land on this time, and then wait to be tended."""
    landing = 0.0 if flow.system.model.past[lane] else landing
    own = min(flow.clock.next_switch[lane], flow.kinks.next_kink[lane])
    flow.controller.t_stop[lane] = min(own, landing)
    set_bounds(flow.holding, flow.step.state, lane)


@inner
def review(flow: Flow, lane: int, until: float) -> int:
    """Look now and then at how a lane is getting on; return the best method up to that time."""
    step, holding, stages = flow.step, flow.holding, flow.stages
    if not flow.system.model.past[lane]:
        allow_for_noise(flow.tolerance, holding, step, lane)
    if flow.choice.explicit_method < 0:
        return stages.method
    ahead = until - step.state.t[lane]
    return cheapest_method(
        flow.choice, holding, flow.tolerance, step, stages, flow.factors, lane, ahead
    )


@inner
def move_horizon(flow: Flow, lane: int, horizon: float) -> None:
    flow.clock.horizon[lane] = horizon
    if flow.clock.ticks:
        look_ahead(flow.clock, flow.system.model, flow.step.state, lane)


@inner
def thin(flow: Flow, i: int, lane: int, factor: float) -> None:
    """A jump: multiply a population by a positive factor. The next `tend` takes it in."""
    state = flow.step.state
    for row in range(i, state.rows, state.total):
        if flow.holding.status[i, lane] == LOGARITHMIC:
            state.y[row, lane] += math.log(factor)
        else:
            state.y[row, lane] *= factor
    flow.was_cut[lane] = 1


@inner
def settle_jump(flow: Flow, lane: int) -> None:
    """After the state or the tangents were moved, make switches and rates agree with them."""
    _flatten(flow, lane)
    _reconcile(flow, lane)
    refresh(flow.system, lane)
