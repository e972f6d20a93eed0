"""When each verdict is tried, and when a cell may stop on one."""

import math

from kernels.cells.finish import finish
from kernels.codes import Outcome, StopReason
from kernels.jit import inner
from kernels.stepping.control import is_due
from kernels.verdicts.blocks import close_block, plan_blocks
from kernels.verdicts.cycles import is_cycling, judge_return, set_section
from kernels.verdicts.equilibrium import AT_REST, UNSTABLE, may_yet_reverse, settle
from kernels.verdicts.irregular import classify, is_irregular
from kernels.verdicts.lyapunov import exponent
from kernels.verdicts.ranges import fold_recent, is_forced, restart_calm, restart_range
from kernels.verdicts.statistics import discard_measurement, start_measuring
from kernels.verdicts.unbounded import escapes
from kernels.verdicts.windows import close_window, open_window
from kernels.workspace import Retry, Work

SLOW = 0.05  # The relative movement between checkpoints below which an equilibrium is sought.


@inner
def start_watching(w: Work, lane: int) -> None:
    """Forget all that was seen: the cell is new, or its dynamics have changed for good."""
    w.origin[lane] = w.t[lane]
    w.next_attempt[lane] = w.lag[lane] = 0
    w.known_state[0, lane] = math.nan
    for i in range(w.n):
        w.fading[i, lane] = w.slope[i, lane] = w.window_top[i, lane] = 0.0
    restart_range(w, lane, w.recent_low, w.recent_high)
    restart_range(w, lane, w.block_low, w.block_high)
    restart_calm(w, lane)
    discard_measurement(w, lane)
    plan_blocks(w, lane)
    set_section(w, lane, -1, 0.0, 0.0)
    open_window(w, lane)


@inner
def next_landing(w: Work, lane: int) -> float:
    """The next time at which the judge needs the state exactly."""
    time = w.block_end[lane]
    if w.measured[lane]:
        time = min(time, w.measure_end[lane])
    if is_forced(w, lane):
        time = min(time, w.window_end[lane])
    return time


@inner
def _may_stop(w: Work, lane: int) -> bool:
    return bool(w.early_stop and w.quiet[lane] and w.sample_index[lane] == w.samples)


@inner
def _has_mean_outputs(w: Work, lane: int) -> bool:
    """Forced outputs vary at an equilibrium too: start, or wait for, their mean over a period."""
    if not (w.outputs and w.forcing_period[lane] > 0.0):
        return True
    if not w.measure_start[lane] >= w.calm_since[lane] or w.measure_end[lane] == math.inf:
        start_measuring(w, lane, w.forcing_period[lane])
    return not w.measured[lane]


@inner
def watch(w: Work, lane: int) -> None:
    """A checkpoint: take in the recent steps, and stop at an equilibrium if that is safe."""
    movement = fold_recent(w, lane)
    if is_due(w, lane, w.block_end[lane]):
        close_block(w, lane)
    if is_due(w, lane, w.window_end[lane]) and w.t[lane] > w.window_start[lane]:
        close_window(w, lane)
    if movement <= SLOW and w.steps[lane] >= w.next_attempt[lane] and _may_stop(w, lane):
        w.next_attempt[lane] = 1.05 * w.steps[lane]
        at_rest = settle(w, lane, False) == AT_REST
        if at_rest and may_yet_reverse(w, lane):
            restart_calm(w, lane)
        elif at_rest and _has_mean_outputs(w, lane):
            finish(w, lane, Outcome.EQUILIBRIUM.value, StopReason.CONVERGED.value)


@inner
def watch_cycle(w: Work, lane: int) -> None:
    """End a measurement that is complete, and judge a new return."""
    if w.measured[lane] and is_due(w, lane, w.measure_end[lane]):
        w.measured[lane] = 0.0
    if w.judged[lane] < w.returned[lane]:
        judge_return(w, lane)
        if is_cycling(w, lane) and _may_stop(w, lane):
            finish(w, lane, Outcome.CYCLE.value, StopReason.CONVERGED.value)


@inner
def judge_at_end(w: Work, lane: int) -> None:
    """The verdict at `t_max`."""
    outcome, reason = Outcome.UNDECIDED.value, StopReason.T_MAX.value
    cycling = is_cycling(w, lane)
    # A faint cycle beside a stable equilibrium is rounding, so the equilibrium is tried first.
    verdict = -1 if cycling and w.amplitude[lane] > 1e-3 else settle(w, lane, True)
    if verdict == AT_REST:
        outcome = Outcome.EQUILIBRIUM.value
    elif verdict == UNSTABLE and not is_forced(w, lane):
        reason = StopReason.UNSTABLE_EQUILIBRIUM.value
    elif cycling:
        judge_return(w, lane)  # The search for an equilibrium may have changed `w.doomed`.
        outcome = Outcome.CYCLE.value if w.lag[lane] else outcome
    elif escapes(w, lane):
        outcome = Outcome.UNBOUNDED.value
    elif is_irregular(w, lane):
        outcome = classify(w, lane) if w.size > w.n else Retry.IRREGULAR.value
    finish(w, lane, outcome, reason)
    if w.size > w.n:
        w.out_exponent[w.cell[lane]] = exponent(w, lane)[0]
