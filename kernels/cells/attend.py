"""All that happens to a cell between two steps."""

from kernels.cells.finish import finish
from kernels.cells.start import reach_time_zero
from kernels.cells.upkeep import (
    FEWEST_BETWEEN_CHECKS,
    pass_switches,
    plan,
    refresh,
    schedule_check,
)
from kernels.codes import Outcome, StopReason
from kernels.delays.kinks import pass_kinks, spread_kink
from kernels.delays.start import flatten_pieces
from kernels.events.extinction import drop_unreadable, lose, revive
from kernels.events.guards import reconcile, switch
from kernels.events.populations import is_alive, update_holding
from kernels.events.samples import compare_leaders, take_samples
from kernels.jit import inner
from kernels.stepping.control import allow_for_noise, is_due
from kernels.stepping.stiffness import is_stiff
from kernels.stepping.system import lane_rates
from kernels.verdicts.judge import judge_at_end, next_landing, start_watching, watch, watch_cycle
from kernels.verdicts.lyapunov import follow_tangent
from kernels.verdicts.ranges import raise_peaks, restart_range
from kernels.verdicts.unbounded import is_huge
from kernels.workspace import Retry, Work


@inner
def _is_live(w: Work, lane: int) -> bool:
    return bool(w.live[0] >> lane & 1)


@inner
def _cross_guard(w: Work, lane: int) -> None:
    refresh(w, lane)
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
    jumped, unrepeated = pass_switches(w, lane)
    kinked = is_due(w, lane, w.next_kink[lane]) and pass_kinks(w, lane) == 0
    if w.past[lane]:
        if jumped:
            spread_kink(w, lane, 0)
            refresh(w, lane)
        return
    revived = revive(w, lane)
    if lost or revived or crossed or jumped:
        spread_kink(w, lane, 0 if lost or revived or w.signals_jump else 1)
    if w.guards and (lost or crossed or jumped or kinked):
        if w.delays:
            flatten_pieces(w, lane)
        reconcile(w, lane)
    if update_holding(w, lane) or lost or crossed or jumped or kinked or revived:
        refresh(w, lane)
    if lost and w.reversal_sign[lane]:
        compare_leaders(w, lane, False)
    if w.judging and (lost or revived or (jumped and unrepeated and not w.restless[lane])):
        start_watching(w, lane)
        anyone = False
        for i in range(w.n):
            anyone |= is_alive(w, i, lane)
        w.next_check[lane] = w.steps[lane] + (FEWEST_BETWEEN_CHECKS if anyone else 0.0)


@inner
def _checkpoint(w: Work, lane: int) -> None:
    since, w.last_check[lane] = w.steps[lane] - w.last_check[lane], w.steps[lane]
    schedule_check(w, lane)
    if is_stiff(w, lane, since):
        finish(w, lane, Retry.STIFF.value, StopReason.PENDING.value)
    elif not w.past[lane]:
        allow_for_noise(w, lane)
        rescaled = w.size > w.n and follow_tangent(w, lane, since)
        if w.judging:
            watch(w, lane)
        restart_range(w, lane, w.recent_low, w.recent_high)
        if rescaled:
            refresh(w, lane)


@inner
def attend(w: Work, lane: int) -> None:
    """See to a lane whose step ended on something. The cell may finish."""
    if w.out_outcome[w.cell[lane]] == Retry.LONGER_HISTORY.value:
        finish(w, lane, Retry.LONGER_HISTORY.value, StopReason.HISTORY_FULL.value)
        return
    _apply_events(w, lane)
    if w.past[lane] and is_due(w, lane, 0.0):
        reach_time_zero(w, lane)
    if is_huge(w, lane):
        finish(w, lane, Outcome.UNBOUNDED.value, StopReason.BLOW_UP.value)
        return
    watching = w.judging and not w.past[lane]
    if watching:
        watch_cycle(w, lane)
    landed = watching and is_due(w, lane, next_landing(w, lane))
    if (landed or w.steps[lane] >= w.next_check[lane]) and _is_live(w, lane):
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
        plan(w, lane)
