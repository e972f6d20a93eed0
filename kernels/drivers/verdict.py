"""Run each cell until it has a verdict, or a cycle worth solving for."""

import math

from kernels.apart import apart
from kernels.codes import Outcome, StopReason
from kernels.drivers.agenda import (
    FEWEST_BETWEEN_CHECKS,
    check_soon,
    early_horizon,
    is_costly,
    note_growth,
    note_orbit,
    note_return_from_lot,
    open_agenda,
    postpone_search,
    schedule_check,
    set_horizon,
    wants_measuring,
    wants_search,
)
from kernels.drivers.path import (
    Job,
    enter,
    has_readings,
    leave,
    present_lanes,
    read_events,
    read_step,
)
from kernels.drivers.proposals import file_proposal
from kernels.drivers.queue import free_lanes, is_over, take
from kernels.drivers.results import Request, write_halt
from kernels.drivers.review import conclude_heteroclinic, hold_review
from kernels.drivers.watch import (
    ALL,
    Judge,
    Watch,
    conclude,
    conclude_at_rest,
    measure_until,
    plan_review,
    restart_watch,
)
from kernels.flow.flow import Flow, attempt, commit, cut_step, interpolate
from kernels.flow.holding import LOST, is_beyond_bounds
from kernels.flow.jumps import plan, review, settle_jump, tend
from kernels.flow.news import BEGAN, LOSS, REHELD, REVIVAL, SWITCHED
from kernels.flow.step import Halt, is_due
from kernels.flow.tangents import scale_back, seed, set_unit
from kernels.jit import inner
from kernels.judge.candidates import propose_orbit
from kernels.judge.equilibrium import AT_REST, NOT_YET, UNSTABLE, settle
from kernels.judge.heteroclinic import is_heteroclinic
from kernels.observe.blocks import note_stretch
from kernels.observe.evidence import checkpoint
from kernels.observe.extent import take_in
from kernels.observe.ranges import restart_calm, track
from kernels.observe.returns import INTERVAL, add_return, past_return
from kernels.observe.section import crossing, follow_holding, screen_section, step_over
from kernels.observe.statistics import (
    discard_measurement,
    has_outputs,
    measure,
    measured_lanes,
    stop_measuring,
)
from kernels.observe.timing import is_forced, load_timing
from kernels.simd.lanes import bits, first_lane

EXACT = 1e-18  # A squared error that suggests a state at rest, which is worth a look at once.
OUT_OF_DIGITS = 1e6  # Times the usual end.
LAST_RETURNS = 3.0  # So many intervals before the horizon, an orbit is tried whatever went before.


@inner
def _may_conclude(watch: Watch, flow: Flow, lane: int) -> bool:
    """Whether the model will stay as it is, up to the horizon."""
    changing = watch.evidence.timing.aperiodic[lane] != 0.0 or not flow.clock.quiet[lane]
    return not (changing or watch.agenda.only_at_end)


@apart
def _aim_tangent(watch: Watch, flow: Flow, lane: int, starting: bool) -> None:
    """It leaves out the species that are on their way out."""
    holding = flow.holding
    for i in range(holding.n):
        unit = max(holding.peak[i, lane], 1e-100) if holding.signed[i] else 1.0
        gone = watch.evidence.windows.fading[i, lane] or watch.agenda.gone[i, lane]
        set_unit(flow.tangents, i, lane, 0.0 if gone else unit if holding.peak[i, lane] else 1.0)
    if starting:
        seed(flow.tangents, holding, flow.system, lane, 1, -1)
        settle_jump(flow, lane)
    growth = scale_back(flow.tangents, holding, flow.system, lane)
    note_stretch(watch.evidence.blocks, lane, note_growth(watch.agenda, lane, growth))


@apart
def _take_return(watch: Watch, judge: Judge, job: Job, flow: Flow, lane: int) -> bool:
    """Note the step's return. If it is worth an orbit, end the step there and say so."""
    agenda, evidence, returns = watch.agenda, watch.evidence, watch.evidence.returns
    step = flow.step
    s = crossing(returns.section, step, lane)
    add_return(returns, flow.holding, step, lane, s)
    if agenda.only_at_end or not flow.clock.quiet[lane]:
        return False
    left = agenda.horizon[lane] - step.t_new[lane]
    is_last = not agenda.open_ended or evidence.timing.aperiodic[lane] != 0.0
    urgent = is_last and left < LAST_RETURNS * past_return(returns, lane, 0)[INTERVAL]
    if urgent and agenda.urged_at[lane] == agenda.horizon[lane]:
        return False
    if not urgent and (
        step.state.steps[lane] < agenda.next_orbit[lane] or not _may_conclude(watch, flow, lane)
    ):
        return False
    if not propose_orbit(
        judge.proposal, judge.search, judge.subject, evidence, lane, agenda.failures[lane], urgent
    ):
        return False
    cell = job.queue.cell[lane]
    file_proposal(
        watch.proposals, judge.proposal, judge.search, flow.holding, evidence.windows, lane, cell
    )
    note_orbit(agenda, lane, urgent)
    cut_step(flow, lane, s)
    return True


@inner
def _has_mean_outputs(watch: Watch, flow: Flow, lane: int) -> bool:
    """Forced outputs vary at an equilibrium too: start, or wait for, their mean over a period."""
    statistics, period = watch.statistics, watch.evidence.timing.period[lane]
    if not (has_outputs(statistics) and period > 0.0):
        return True
    fresh = statistics.start[lane] >= watch.evidence.ranges.calm_since[lane]
    if not fresh or statistics.end[lane] == math.inf:
        measure_until(watch, flow, lane, flow.step.state.t[lane] + period)
    return not statistics.active[lane]


@inner
def _seek_rest(
    watch: Watch, judge: Judge, job: Job, flow: Flow, lane: int, movement: float
) -> None:
    evidence, search, state = watch.evidence, judge.search, flow.step.state
    finding = settle(search, judge.capture, judge.subject, evidence, lane, job.queue.cell[lane])
    if finding == AT_REST:
        if _has_mean_outputs(watch, flow, lane):
            conclude_at_rest(watch, search, job, flow, lane)
        return
    if finding == NOT_YET:
        restart_calm(evidence.ranges, state, lane)
    excess = math.inf if finding == UNSTABLE else min(search.excess[0], 30.0)
    postpone_search(watch.agenda, lane, state.steps[lane], movement / excess * 1.01)


@apart
def _check(watch: Watch, judge: Judge, job: Job, flow: Flow, lane: int) -> None:
    """A checkpoint. The cell may leave."""
    agenda, evidence, state = watch.agenda, watch.evidence, flow.step.state
    blocks, statistics = evidence.blocks, watch.statistics
    closed = blocks.closed[lane]
    if statistics.active[lane] and is_due(state, lane, statistics.end[lane]):
        stop_measuring(statistics, lane)
    if state.copies > 1:
        _aim_tangent(watch, flow, lane, False)
    movement = checkpoint(evidence, flow.holding, state, lane)
    if (
        blocks.closed[lane]
        and not closed
        and wants_measuring(agenda, lane, evidence.returns.count[lane])
    ):
        measure_until(watch, flow, lane, math.inf)
    if is_due(state, lane, agenda.horizon[lane]):
        hold_review(watch, judge, job, flow, lane)
    elif (
        evidence.troughs.laps[lane] > 1
        and _may_conclude(watch, flow, lane)
        and is_heteroclinic(
            judge.search,
            evidence.troughs,
            evidence.ranges,
            flow.holding,
            lane,
            is_costly(state, lane, job.max_steps),
        )
    ):
        conclude_heteroclinic(watch, judge, job, flow, lane)
    elif wants_search(agenda, lane, state.steps[lane], movement) and _may_conclude(
        watch, flow, lane
    ):
        _seek_rest(watch, judge, job, flow, lane, movement)
    elif not closed and not evidence.timing.aperiodic[lane]:
        horizon = early_horizon(agenda, state, lane, evidence.returns.count[lane], job.max_steps)
        if horizon < 0.9 * agenda.horizon[lane] and not agenda.only_at_end:
            set_horizon(agenda, lane, horizon)
            plan_review(watch, lane, state.t[lane], ALL)


@inner
def _next_landing(watch: Watch, lane: int) -> float:
    """The next time at which an observer needs the state exactly."""
    evidence, statistics = watch.evidence, watch.statistics
    time = min(evidence.blocks.end[lane], watch.agenda.horizon[lane])
    if statistics.active[lane]:
        time = min(time, statistics.end[lane])
    return min(time, evidence.windows.end[lane]) if is_forced(evidence.timing, lane) else time


@inner
def _has_landed(watch: Watch, flow: Flow, lane: int) -> bool:
    is_past = flow.system.model.past[lane] != 0.0
    return not is_past and is_due(flow.step.state, lane, _next_landing(watch, lane))


@inner
def _take_events(watch: Watch, flow: Flow, lane: int, happened: int) -> None:
    evidence, holding, state = watch.evidence, flow.holding, flow.step.state
    switched = happened & SWITCHED and not evidence.timing.aperiodic[lane]
    if happened & (BEGAN | LOSS | REVIVAL) or switched:
        restart_watch(watch, flow, lane)
        anyone = False
        for i in range(holding.n):
            anyone |= holding.status[i, lane] != LOST
        check_soon(watch.agenda, lane, state.steps[lane] + FEWEST_BETWEEN_CHECKS * anyone)
        if state.copies > 1:
            _aim_tangent(watch, flow, lane, True)
    elif happened & REHELD:
        take_in(evidence.ranges.recent, holding, state.y, lane)
        follow_holding(evidence.returns.section, holding, lane)
        if watch.statistics.active[lane]:
            take_in(watch.statistics.extent, holding, state.y, lane)


@inner
def _is_out_of_digits(flow: Flow, lane: int) -> bool:
    """Whether the steps have stalled so late that the time cannot resolve an ordinary outbreak."""
    state, halt = flow.step.state, flow.step.state.halt[lane]
    stalled = halt == Halt.STEP_TOO_SMALL.value or halt == Halt.NOT_FINITE.value
    stalled |= halt == Halt.BLOW_UP.value and not is_beyond_bounds(flow.holding, state, lane)
    return stalled and state.t[lane] > OUT_OF_DIGITS * state.time_scale


@inner
def _go_on(watch: Watch, job: Job, flow: Flow, lane: int, request: int) -> None:
    state = flow.step.state
    if not state.running[0] >> lane & 1:
        return
    if state.halt[lane] and watch.agenda.open_ended and _is_out_of_digits(flow, lane):
        conclude(watch, job, flow, lane, Outcome.UNDECIDED.value, StopReason.STEP_TOO_SMALL.value)
    elif state.halt[lane]:
        leave(
            job,
            watch.readings,
            flow,
            lane,
            write_halt(job.results, job.queue.cell[lane], state.halt[lane]),
        )
    elif state.steps[lane] >= job.max_steps:
        conclude(watch, job, flow, lane, Outcome.UNDECIDED.value, StopReason.MAX_STEPS.value)
    elif request != Request.NONE.value:
        leave(job, watch.readings, flow, lane, request)
    else:
        plan(flow, lane, _next_landing(watch, lane))


@apart
def _attend(
    watch: Watch, judge: Judge, job: Job, flow: Flow, lane: int, due: bool, orbit: bool
) -> None:
    """See to a lane whose step ended on something, or whose checkpoint is `due`."""
    agenda, state = watch.agenda, flow.step.state
    happened, request = tend(flow, lane), Request.NONE.value
    read_events(watch.readings, flow, lane, job.queue.cell[lane], happened)
    _take_events(watch, flow, lane, happened)
    present = not (flow.system.model.past[lane] or state.halt[lane])
    landed = present and _has_landed(watch, flow, lane)
    if orbit and watch.evidence.returns.count[lane]:
        step_over(watch.evidence.returns.section, state.y, lane)
        request = Request.ORBIT.value
    elif due or landed or state.steps[lane] >= agenda.next_check[lane]:
        schedule_check(agenda, state, lane, job.max_steps)
        until = agenda.cell_limit[job.queue.cell[lane]]
        if (
            state.steps[lane] >= flow.choice.first_patience
            and review(flow, lane, until) != flow.stages.method
        ):
            request = Request.OTHER_METHOD.value
        if present:
            _check(watch, judge, job, flow, lane)
    _go_on(watch, job, flow, lane, request)


@inner
def _admit(watch: Watch, judge: Judge, job: Job, flow: Flow, lane: int, cell: int) -> None:
    state = flow.step.state
    load_timing(watch.evidence.timing, lane, cell)
    happened = enter(job, watch.readings, flow, lane, cell)
    schedule_check(watch.agenda, state, lane, job.max_steps)
    if job.queue.are_parked:
        note_return_from_lot(watch.agenda, lane, state.steps[lane])
        if state.copies > 1:
            _aim_tangent(watch, flow, lane, True)
        if _has_landed(watch, flow, lane):  # It was parked there, and no step may have length 0.
            _check(watch, judge, job, flow, lane)
    else:
        open_agenda(watch.agenda, lane, job.cell_horizon[cell])
        discard_measurement(watch.statistics, lane)
        _take_events(watch, flow, lane, happened)
    _go_on(watch, job, flow, lane, Request.NONE.value)


@apart
def run_to_verdict(watch: Watch, judge: Judge, job: Job, flow: Flow) -> None:
    queue, state, evidence = job.queue, flow.step.state, watch.evidence
    while not is_over(queue, state.running[0]):
        free = free_lanes(queue, state.running[0])
        while free and take(queue, first_lane(free)) >= 0:
            _admit(watch, judge, job, flow, first_lane(free), queue.cell[first_lane(free)])
            free &= free - 1

        accepted = attempt(flow)
        present, orbits = accepted & present_lanes(flow), 0
        returning = screen_section(evidence.returns.section, flow.step) & present
        measured = measured_lanes(watch.statistics) & present
        if returning | measured:
            interpolate(flow, measured != 0 and has_outputs(watch.statistics))
        while returning:
            lane = first_lane(returning)
            returning &= returning - 1
            orbits |= _take_return(watch, judge, job, flow, lane) << lane
        if has_readings(watch.readings):
            read_step(watch.readings, queue, flow, present)
        if measured:
            measure(watch.statistics, flow.holding, flow.system, measured)
        waiting = commit(flow, accepted)
        track(evidence.ranges, state)

        due = bits(flow.controller.error[:] < EXACT) & present & ~waiting
        waiting = (
            waiting | due | bits(state.steps[:] >= watch.agenda.next_check[:])
        ) & state.running[0]
        while waiting:
            lane = first_lane(waiting)
            waiting &= waiting - 1
            _attend(watch, judge, job, flow, lane, due >> lane & 1 != 0, orbits >> lane & 1 != 0)
