"""Loading a cell into a lane, and bringing it to time 0."""

import math

from kernels.cells.finish import finish
from kernels.cells.upkeep import (
    pass_switches,
    plan,
    refresh,
    schedule_check,
)
from kernels.codes import Outcome, StopReason
from kernels.delays.kinks import spread_kink
from kernels.delays.start import flatten_pieces, start_delays
from kernels.events.extinction import sort_starters
from kernels.events.guards import reconcile
from kernels.events.populations import update_holding
from kernels.events.samples import compare_leaders, take_samples
from kernels.jit import inner
from kernels.stepping.control import first_step
from kernels.verdicts.judge import start_watching
from kernels.verdicts.ranges import restart_range
from kernels.verdicts.statistics import discard_measurement
from kernels.workspace import LINEAR, Work


@inner
def reach_time_zero(w: Work, lane: int) -> None:
    had_past = w.past[lane] != 0.0
    w.t[lane] = w.past[lane] = 0.0
    if w.modes > w.guards:
        w.next_switch[lane] = 0.0
        pass_switches(w, lane)
    if w.guards:
        reconcile(w, lane)
    if w.delays:
        flatten_pieces(w, lane)
    moved = sort_starters(w, lane)
    if w.guards and moved:
        reconcile(w, lane)
    if w.capacity:
        spread_kink(w, lane, 0 if had_past or moved else 1)
    refresh(w, lane)
    first_step(w, lane)
    if w.samples:
        take_samples(w, lane, False)
    if w.seeks_reversal:
        compare_leaders(w, lane, True)
    restart_range(w, lane, w.recent_low, w.recent_high)
    if w.judging:
        start_watching(w, lane)
    if update_holding(w, lane):
        refresh(w, lane)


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
    w.reversal_sign[lane] = w.strained_at[lane] = w.last_error[lane] = 0.0
    w.strain[lane] = w.sample_index[lane] = 0
    w.section[lane] = w.lost[lane] = w.crossed[lane] = -1
    w.next_switch[lane] = w.next_kink[lane] = w.next_sample[lane] = math.inf
    w.tightness[lane] = w.sharpness[lane] = w.last_norm[lane] = w.h[lane] = 1.0
    w.jumped_at[lane] = -math.inf
    schedule_check(w, lane)
    restart_range(w, lane, w.recent_low, w.recent_high)
    discard_measurement(w, lane)
    for i in range(w.n):
        if not math.isfinite(w.y[i, lane]):
            finish(w, lane, Outcome.FAILED.value, StopReason.NOT_FINITE.value)
            return
    if w.delays:
        if w.modes > w.guards:
            w.next_switch[lane] = w.t[lane]
            pass_switches(w, lane)
        start_delays(w, lane)
        if w.guards:  # A signal may hold a switch on the state, and a switch may hold a delay.
            reconcile(w, lane)
            start_delays(w, lane)
    if w.past[lane]:
        refresh(w, lane)
        w.stride[lane] = -1e-3 * w.t[lane]
    else:
        reach_time_zero(w, lane)
    plan(w, lane)
