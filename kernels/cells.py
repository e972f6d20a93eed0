"""The life of a cell in its lane: loading it, and all that happens to it between two steps."""

import math

from kernels.codes import Outcome, StopReason
from kernels.delays.kinks import pass_kinks, spread_kink
from kernels.delays.start import flatten_pieces, start_delays
from kernels.events.clock import set_clock
from kernels.events.extinction import drop_unreadable, lose, revive, sort_starters
from kernels.events.guards import reconcile, switch
from kernels.events.populations import is_alive, set_bounds, update_holding
from kernels.events.samples import compare_leaders, take_samples
from kernels.jit import inner
from kernels.results import finish
from kernels.stepping.control import allow_for_noise, first_step, is_due
from kernels.stepping.dormand_prince import stiffness
from kernels.stepping.system import lane_rates
from kernels.verdicts.judge import judge_at_end, next_landing, start_watching, watch, watch_cycle
from kernels.verdicts.lyapunov import follow_tangent
from kernels.verdicts.ranges import raise_peaks, restart_range
from kernels.verdicts.unbounded import is_huge
from kernels.workspace import LINEAR, Retry, Work

FEWEST_BETWEEN_CHECKS, MOST_BETWEEN_CHECKS, WITHOUT_VERDICT = 8.0, 64.0, 256.0  # Steps.
STABILITY_BOUND = 2.0  # A step with h |lambda| above this was set by stability.
STIFF_STEPS, STEPS_AHEAD = 2000.0, 5000.0  # Such steps taken and to come, for a cell to be stiff.


@inner
def _is_live(w: Work, lane: int) -> bool:
    return bool(w.live[0] >> lane & 1)


@inner
def _refresh(w: Work, lane: int) -> None:
    """Work out the rates anew, after the state or the model has jumped."""
    if w.delays:
        flatten_pieces(w, lane)
    lane_rates(w, lane, w.t[lane], w.y)
    for i in range(w.total):
        w.rate[i, lane] = w.sample_rate[i, lane]


@inner
def _plan(w: Work, lane: int) -> None:
    """Set what the vector loop looks out for: the next time to land on, and the bounds."""
    stop = min(w.next_switch[lane], w.next_kink[lane], 0.0 if w.past[lane] else w.t_max)
    if w.judging and not w.past[lane]:
        stop = min(stop, next_landing(w, lane))
    w.t_stop[lane] = stop
    set_bounds(w, lane)


@inner
def _schedule_check(w: Work, lane: int) -> None:
    steps = w.steps[lane]
    interval = min(FEWEST_BETWEEN_CHECKS + steps / 8.0, MOST_BETWEEN_CHECKS)
    w.next_check[lane] = min(steps + (interval if w.judging else WITHOUT_VERDICT), w.max_steps)


@inner
def _pass_switches(w: Work, lane: int) -> tuple[bool, bool]:
    jumped = unrepeated = False
    while is_due(w, lane, w.next_switch[lane]):
        now = set_clock(w, lane, w.next_switch[lane])
        jumped, unrepeated = jumped or now[0], unrepeated or now[1]
    return jumped, unrepeated


@inner
def _reach_time_zero(w: Work, lane: int) -> None:
    had_past = w.past[lane] != 0.0
    w.t[lane] = w.past[lane] = 0.0
    if w.modes > w.guards:
        w.next_switch[lane] = 0.0
        _pass_switches(w, lane)
    if w.guards:
        reconcile(w, lane)
    if w.delays:
        flatten_pieces(w, lane)
    moved = sort_starters(w, lane)
    if w.guards and moved:
        reconcile(w, lane)
    if w.capacity:
        spread_kink(w, lane, 0 if had_past or moved else 1)
    _refresh(w, lane)
    first_step(w, lane)
    if w.samples:
        take_samples(w, lane, False)
    if w.seeks_reversal:
        compare_leaders(w, lane, True)
    restart_range(w, lane, w.recent_low, w.recent_high)
    if w.judging:
        start_watching(w, lane)
    if update_holding(w, lane):
        _refresh(w, lane)


@inner
def load(w: Work, lane: int, cell: int) -> None:
    w.cell[lane] = cell
    w.live[0] |= 1 << lane
    for i in range(w.coefficients):
        w.coefficient[i, lane] = w.cell_coefficients[cell * w.coefficients + i]
    timing = 5 * cell
    w.t[lane] = w.t_start[lane] = w.cell_timing[timing]
    w.memory[lane], w.forcing_period[lane] = w.cell_timing[timing + 1], w.cell_timing[timing + 2]
    w.restless[lane], w.incommensurate[lane] = w.cell_timing[timing + 3], w.cell_timing[timing + 4]
    w.past[lane] = w.t[lane] < 0.0
    w.quiet[lane] = not (w.restless[lane] or w.modes > w.guards)
    for i in range(w.size):
        w.y[i, lane] = w.cell_start[cell * w.size + i]
    for i in range(w.n):
        w.status[i, lane], w.closed[i, lane] = LINEAR, w.cell_closed[cell * w.n + i]
        w.peak[i, lane] = abs(w.y[i, lane])
        w.floor[i, lane] = w.atol * w.peak[i, lane] if w.signed[i] else 0.0
        w.armed[i, lane] = not w.signed[i] and w.y[i, lane] > w.level[i] > 0.0
    for k in range(w.guards):
        w.mode[k, lane] = w.sliding[k, lane] = w.leeway[k, lane] = 0.0
    w.steps[lane] = w.stiff_steps[lane] = w.stretch_offset[lane] = w.last_check[lane] = 0.0
    w.measured[lane] = w.reversal_sign[lane] = w.strained_at[lane] = w.last_error[lane] = 0.0
    w.strain[lane] = w.sample_index[lane] = 0
    w.section[lane] = w.lost[lane] = w.crossed[lane] = -1
    w.next_switch[lane] = w.next_kink[lane] = w.next_sample[lane] = math.inf
    w.tightness[lane] = w.sharpness[lane] = w.last_norm[lane] = w.h[lane] = 1.0
    w.jumped_at[lane] = -math.inf
    _schedule_check(w, lane)
    for i in range(w.n):
        if not math.isfinite(w.y[i, lane]):
            finish(w, lane, Outcome.FAILED.value, StopReason.NOT_FINITE.value)
            return
    if w.delays:
        if w.modes > w.guards:
            w.next_switch[lane] = w.t[lane]
            _pass_switches(w, lane)
        start_delays(w, lane)
        if w.guards:  # A signal may hold a switch on the state, and a switch may hold a delay.
            reconcile(w, lane)
            start_delays(w, lane)
    if w.past[lane]:
        _refresh(w, lane)
        w.stride[lane] = -1e-3 * w.t[lane]
    else:
        _reach_time_zero(w, lane)
    _plan(w, lane)


@inner
def _cross_guard(w: Work, lane: int) -> None:
    _refresh(w, lane)
    switch(w, w.crossed[lane], lane, True)
    if w.size > w.n:  # A tangent knows nothing of a jump in the rates.
        lane_rates(w, lane, w.t[lane], w.y)
        for i in range(w.n):
            if abs(w.sample_rate[i, lane] - w.rate[i, lane]) > 1e-6 * abs(w.rate[i, lane]):
                w.jumped_at[lane] = w.t[lane]


@inner
def _apply_events(w: Work, lane: int) -> None:
    """Carry out what the step ended on."""
    lost, crossed = w.lost[lane] >= 0, w.crossed[lane] >= 0
    raise_peaks(w, lane)
    if lost:
        lose(w, w.lost[lane], lane)
    elif w.singular and w.judging and not w.past[lane]:
        lost = drop_unreadable(w, lane)
    if crossed:
        _cross_guard(w, lane)
    w.lost[lane] = w.crossed[lane] = -1
    jumped, unrepeated = _pass_switches(w, lane)
    kinked = is_due(w, lane, w.next_kink[lane]) and pass_kinks(w, lane) == 0
    if w.past[lane]:
        if jumped:
            spread_kink(w, lane, 0)
            _refresh(w, lane)
        return
    revived = revive(w, lane)
    if lost or revived or crossed or jumped:
        spread_kink(w, lane, 0 if lost or revived or w.signals_jump else 1)
    if w.guards and (lost or crossed or jumped or kinked):
        if w.delays:
            flatten_pieces(w, lane)
        reconcile(w, lane)
    if update_holding(w, lane) or lost or crossed or jumped or kinked or revived:
        _refresh(w, lane)
    if lost and w.reversal_sign[lane]:
        compare_leaders(w, lane, False)
    if w.judging and (lost or revived or (jumped and unrepeated and not w.restless[lane])):
        start_watching(w, lane)
        anyone = False
        for i in range(w.n):
            anyone |= is_alive(w, i, lane)
        w.next_check[lane] = w.steps[lane] + (FEWEST_BETWEEN_CHECKS if anyone else 0.0)


@inner
def _is_stiff(w: Work, lane: int, steps: float) -> bool:
    if w.implicit_size or w.steps[lane] < WITHOUT_VERDICT:
        return False
    bound = stiffness(w, lane) > STABILITY_BOUND
    w.stiff_steps[lane] = max(w.stiff_steps[lane] + (steps if bound else -0.25 * steps), 0.0)
    return w.stiff_steps[lane] > STIFF_STEPS and w.t_max - w.t[lane] > STEPS_AHEAD * w.stride[lane]


@inner
def _checkpoint(w: Work, lane: int) -> None:
    since, w.last_check[lane] = w.steps[lane] - w.last_check[lane], w.steps[lane]
    _schedule_check(w, lane)
    if _is_stiff(w, lane, since):
        finish(w, lane, Retry.STIFF.value, StopReason.PENDING.value)
    elif not w.past[lane]:
        allow_for_noise(w, lane)
        rescaled = w.size > w.n and follow_tangent(w, lane, since)
        if w.judging:
            watch(w, lane)
        restart_range(w, lane, w.recent_low, w.recent_high)
        if rescaled:
            _refresh(w, lane)


@inner
def attend(w: Work, lane: int) -> None:
    """See to a lane whose step ended on something. The cell may finish."""
    if w.out_outcome[w.cell[lane]] == Retry.LONGER_HISTORY.value:
        finish(w, lane, Retry.LONGER_HISTORY.value, StopReason.HISTORY_FULL.value)
        return
    _apply_events(w, lane)
    if w.past[lane] and is_due(w, lane, 0.0):
        _reach_time_zero(w, lane)
    if is_huge(w, lane):
        finish(w, lane, Outcome.UNBOUNDED.value, StopReason.BLOW_UP.value)
        return
    watching = w.judging and not w.past[lane]
    if watching:
        watch_cycle(w, lane)
    due = w.steps[lane] >= w.next_check[lane] or (
        watching and is_due(w, lane, next_landing(w, lane))
    )
    if due and _is_live(w, lane):
        _checkpoint(w, lane)
    if not _is_live(w, lane):
        return
    if is_due(w, lane, w.t_max):
        w.t[lane] = w.t_max
        take_samples(w, lane, False)
        if w.judging:
            judge_at_end(w, lane)
        else:
            finish(w, lane, Outcome.UNDECIDED.value, StopReason.T_MAX.value)
    elif w.steps[lane] >= w.max_steps:
        finish(w, lane, Outcome.UNDECIDED.value, StopReason.MAX_STEPS.value)
    else:
        _plan(w, lane)
