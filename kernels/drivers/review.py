"""A review: the verdicts that rest on a long stretch of the run, and whether to go on."""

import math

from kernels.apart import apart
from kernels.codes import Outcome, StopReason
from kernels.drivers.agenda import GIVEN_UP, JUDGED, note_review, set_horizon
from kernels.drivers.path import Job, leave
from kernels.drivers.results import Request, write_doomed, write_range
from kernels.drivers.watch import (
    ALL,
    Judge,
    Watch,
    conclude,
    conclude_at_rest,
    measure_until,
    plan_review,
)
from kernels.flow.flow import Flow
from kernels.flow.holding import is_alive
from kernels.flow.jumps import move_horizon
from kernels.flow.step import is_due
from kernels.jit import inner
from kernels.judge.equilibrium import (
    AT_REST,
    LONG_SINCE,
    UNSTABLE,
    is_approaching,
    is_stuck,
    settle,
)
from kernels.judge.heteroclinic import is_heteroclinic
from kernels.judge.irregular import classify, is_irregular, tangent_growth
from kernels.judge.marginal import is_lost_in_rounding
from kernels.judge.unbounded import escapes
from kernels.observe.blocks import BLOCKS, are_complete
from kernels.observe.extent import size_at
from kernels.observe.statistics import has_outputs
from kernels.observe.timing import is_forced
from kernels.observe.troughs import DOWN

UNDECIDED = Outcome.UNDECIDED.value


@apart
def conclude_heteroclinic(watch: Watch, judge: Judge, job: Job, flow: Flow, lane: int) -> None:
    troughs, holding, cell = watch.evidence.troughs, flow.holding, job.queue.cell[lane]
    conclude(watch, job, flow, lane, Outcome.HETEROCLINIC.value, StopReason.CONVERGED.value)
    for i in range(holding.n):
        low = min(troughs.lap.low[i, lane], troughs.last_lap.low[i, lane])
        high = size_at(holding, i, max(troughs.lap.high[i, lane], troughs.last_lap.high[i, lane]))
        takes_turns = not holding.signed[i] and low < watch.evidence.ranges.crest[i, lane] - DOWN
        write_range(
            job.results, cell, i, 0.0 if takes_turns else size_at(holding, i, low), high, math.nan
        )
    for k in range(job.results.outputs):
        job.results.out_outputs[cell * job.results.outputs + k] = math.nan
    write_doomed(job.results, judge.search.doomed, cell)


@inner
def _exponent(watch: Watch, flow: Flow, lane: int) -> float:
    """The tangent's growth rate, or that of a fading species, which the tangent leaves out."""
    windows, largest = watch.evidence.windows, tangent_growth(watch.evidence.blocks, lane, False)
    for i in range(flow.holding.n):
        if is_alive(flow.holding, i, lane) and not flow.tangents.unit[i, lane]:
            largest = windows.slope[i, lane] if not largest > windows.slope[i, lane] else largest
    return largest


@inner
def _lacks_outputs(watch: Watch, judge: Judge, flow: Flow, lane: int, cell: int) -> bool:
    """Whether a forced cell at rest has yet to measure its outputs without the doomed."""
    statistics, period, t = watch.statistics, watch.evidence.timing.period[lane], flow.step.state.t
    lacks = math.isnan(statistics.start[lane])
    for i in range(flow.holding.n):
        lacks |= judge.search.doomed[i] != 0 and statistics.gone[i, lane] == 0.0
    wanted = watch.agenda.measuring != 0 and has_outputs(statistics)
    return wanted and lacks and period > 0.0 and t[lane] < watch.agenda.cell_limit[cell] + period


@inner
def _find_verdict(watch: Watch, judge: Judge, job: Job, flow: Flow, lane: int) -> bool:
    """See to the cell if it is at rest, stuck, unbounded or on a threshold."""
    evidence, search, subject = watch.evidence, judge.search, judge.subject
    cell = job.queue.cell[lane]
    finding = settle(search, judge.capture, subject, evidence, lane, cell)
    complete = are_complete(evidence.blocks, lane)
    elapsed = flow.step.state.t[lane] - evidence.windows.origin[lane]
    if (
        finding == UNSTABLE
        and complete
        and not is_forced(evidence.timing, lane)
        and is_stuck(search, subject, lane, cell, elapsed)
    ):
        conclude(watch, job, flow, lane, UNDECIDED, StopReason.UNSTABLE_EQUILIBRIUM.value)
    elif finding == AT_REST or is_approaching(search, subject, evidence, lane, cell):
        if _lacks_outputs(watch, judge, flow, lane, cell):
            t, period = flow.step.state.t[lane], evidence.timing.period[lane]
            _extend(watch, flow, lane, t + (BLOCKS + 1) * period)
            measure_until(watch, flow, lane, t + period)
        else:
            conclude_at_rest(watch, search, job, flow, lane)
    elif (
        watch.proposals.cell_instability[cell] * elapsed > LONG_SINCE
        and watch.agenda.failures[lane] > 3
    ):
        conclude(watch, job, flow, lane, UNDECIDED, StopReason.UNSTABLE_CYCLE.value)
    elif not watch.agenda.open_ended and is_heteroclinic(
        search, evidence.troughs, evidence.ranges, flow.holding, lane, True
    ):
        conclude_heteroclinic(watch, judge, job, flow, lane)
    elif complete and escapes(search, subject, evidence, judge.inert, lane):
        conclude(watch, job, flow, lane, Outcome.UNBOUNDED.value, StopReason.T_MAX.value)
    elif (
        complete
        and watch.agenda.open_ended
        and is_lost_in_rounding(
            search, subject, evidence.blocks, lane, flow.controller.stride[lane]
        )
    ):
        conclude(watch, job, flow, lane, UNDECIDED, StopReason.MARGINAL.value)
    else:
        return False
    return True


@apart
def hold_review(watch: Watch, judge: Judge, job: Job, flow: Flow, lane: int) -> None:
    """The cell has reached its horizon. It leaves its lane or gets a later one."""
    agenda, evidence, search, state = watch.agenda, watch.evidence, judge.search, flow.step.state
    cell, t, complete = job.queue.cell[lane], state.t[lane], are_complete(evidence.blocks, lane)
    has_tangent = state.copies > 1 and complete
    exponent = _exponent(watch, flow, lane) if has_tangent else math.nan
    if _find_verdict(watch, judge, job, flow, lane):
        if (
            math.isnan(job.results.out_exponent[cell])
            and job.results.out_outcome[cell] != Outcome.UNBOUNDED.value
        ):
            job.results.out_exponent[cell] = exponent
        return
    irregular = complete and is_irregular(search, judge.subject, evidence, lane)
    outcome, limit = UNDECIDED, agenda.cell_limit[cell]
    if irregular and has_tangent and agenda.stage[lane] >= JUDGED:
        outcome = classify(search, judge.subject, evidence, lane)
    note_review(agenda, lane, irregular, search.doomed)
    early = irregular and not agenda.open_ended and agenda.may_confirm
    tired = agenda.stage[lane] > GIVEN_UP or (
        agenda.stage[lane] > JUDGED and 2 * state.steps[lane] > job.max_steps
    )
    if outcome != UNDECIDED:
        conclude(watch, job, flow, lane, outcome, StopReason.CONVERGED.value)
        write_doomed(job.results, search.doomed, cell)
    elif irregular and tired:
        conclude(watch, job, flow, lane, UNDECIDED, StopReason.IRREGULAR.value)
    elif is_due(state, lane, limit) or early:
        reason = StopReason.MARGINAL.value if agenda.open_ended else StopReason.T_MAX.value
        conclude(watch, job, flow, lane, UNDECIDED, reason)
        if early:
            _extend(watch, flow, lane, 2.0 * t)
            leave(job, watch.readings, flow, lane, Request.CONFIRM.value)
    else:
        _extend(watch, flow, lane, 2.0 * t if 2.5 * t < limit else limit)
        if agenda.stage[lane] >= JUDGED and state.copies == 1:
            leave(job, watch.readings, flow, lane, Request.TANGENT.value)
        return
    job.results.out_exponent[cell] = exponent


@inner
def _extend(watch: Watch, flow: Flow, lane: int, horizon: float) -> None:
    set_horizon(watch.agenda, lane, horizon)
    move_horizon(flow, lane, max(horizon, flow.clock.horizon[lane]))
    plan_review(watch, lane, flow.step.state.t[lane], ALL)
