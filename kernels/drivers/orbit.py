"""Solve for the cycle that each parked cell seems to approach.

The cell itself stays parked, and the laps are run on a copy. So if they lead nowhere, its true path
goes on as if they had not been. They may also end at an equilibrium, along a slow spiral.
"""

import math

from kernels.apart import apart
from kernels.codes import Outcome, StopReason
from kernels.drivers.laps import (
    Laps,
    begin_lap,
    count_refinement,
    deadline,
    ends_lap,
    is_steady,
    length_of,
    measure_lap,
    next_landing,
    pass_beat,
    proposed_species,
    recall_laps,
    remember_lap,
    shorten,
    take_proposal,
)
from kernels.drivers.path import Job
from kernels.drivers.proposals import UNIT, Proposals, note_instability, of_species, proposal_of
from kernels.drivers.queue import free_lanes, is_over, move, note_request, take
from kernels.drivers.results import (
    Request,
    remedy_for,
    write_doomed,
    write_equilibrium,
    write_outcome,
    write_statistics,
)
from kernels.drivers.shooting import (
    Shooting,
    close_lap,
    correct,
    dot,
    jump,
    multipliers,
    of_lane,
    seed_tangents,
)
from kernels.flow.flow import Flow, attempt, commit, cut_step, interpolate
from kernels.flow.holding import size_of
from kernels.flow.jumps import (
    move_horizon,
    plan,
    resume,
    review,
    stop,
    tend,
    thin,
)
from kernels.flow.news import LOSS, REHELD, REVIVAL, SWITCHED
from kernels.flow.stages import Method
from kernels.flow.step import is_due
from kernels.flow.tangents import set_transverse, set_unit
from kernels.flow.tolerance import demand
from kernels.jit import inner
from kernels.judge.candidates import APART, RATIO
from kernels.judge.capture import Capture
from kernels.judge.equilibrium import AT_REST, examine
from kernels.judge.floquet import (
    ACCEPT,
    GO_ON,
    JUMP,
    MOST_LAPS,
    REJECT,
    UNSTABLE,
    Lap,
    is_shaken,
    judge_lap,
    jump_share,
    needed_tolerance,
    passing_tolerance,
)
from kernels.judge.rare import growth_when_rare
from kernels.judge.search import Search, Subject
from kernels.observe.extent import take_in
from kernels.observe.ranges import SETTLED_FORCED
from kernels.observe.returns import middle_level
from kernels.observe.section import crossing, follow_holding, screen_section
from kernels.observe.statistics import has_outputs, measure
from kernels.observe.timing import Timing, is_forced, load_timing
from kernels.simd.lanes import bits, first_lane
from kernels.simd.memory import Row
from kernels.simd.records import record, scratch

THINNING = 1e-10  # Of the doomed, so that the others feel nothing of them.
MOST_CAUTION = 5e-4  # If laps this much tighter come no closer, their errors are not the cause.
BETWEEN_LOOKS = 64.0  # Steps.
COLLAPSED = 0.3  # Of the first amplitude: the laps may be heading for an equilibrium.
OFF_CENTRE = 0.1  # Of the range: from a section further off, a long jump would leave the spiral.
MOST_REFINEMENTS, SAME_MULTIPLIER, REFINED_RTOL = 12, 3e-7, 1e-10


@record
class Orbit:
    laps: Laps
    shooting: Shooting
    proposals: Proposals
    timing: Timing
    subject: Subject
    search: Search
    capture: Capture
    refines_multiplier: int
    next_look: Row = scratch()


@inner
def _leave(job: Job, flow: Flow, lane: int, request: int) -> None:
    cell = job.queue.cell[lane]
    decided = job.results.out_outcome[cell] == Outcome.CYCLE.value
    job.results.out_request[cell] = Request.NONE.value if decided else request
    job.results.out_steps[cell] = int(flow.step.state.steps[lane])
    if job.results.out_request[cell]:
        note_request(job.queue)
    stop(flow, lane)


@inner
def _accuracy(flow: Flow) -> float:
    return min(flow.tolerance.rtol, 1e-6)


@inner
def _admit(orbit: Orbit, job: Job, flow: Flow, lane: int, cell: int) -> None:
    laps, holding, state = orbit.laps, flow.holding, flow.step.state
    move(job.lot, lane, cell, False)
    resume(flow, lane, job.results.out_steps[cell])
    load_timing(orbit.timing, lane, cell)
    take_proposal(laps, orbit.proposals, lane, cell, holding.n, orbit.timing.period[lane])
    move_horizon(flow, lane, state.t[lane] + 2.0 * MOST_LAPS * laps.period[lane])
    for i in range(holding.n):
        set_unit(flow.tangents, i, lane, of_species(orbit.proposals, cell, i)[UNIT])
        if laps.doomed[i, lane] and (holding.closed[i, lane] or orbit.shooting.spans_all):
            thin(flow, i, lane, THINNING)
    i = proposed_species(orbit.proposals, cell)
    set_transverse(flow.tangents, lane, not laps.locked[lane])
    seed_tangents(orbit.shooting, flow, lane, -1 if laps.locked[lane] else i)
    proposed = proposal_of(orbit.proposals, cell)
    rtol = needed_tolerance(max(1.0 - proposed[RATIO], 0.01), _accuracy(flow))
    if orbit.shooting.tangent_count and not orbit.shooting.spans_all:  # They must turn first.
        rtol = max(rtol, passing_tolerance(proposed[APART]))
    demand(flow.tolerance, lane, rtol * laps.amplitude[lane])
    begin_lap(laps, orbit.shooting, flow, lane, i, math.nan)
    orbit.next_look[lane] = state.steps[lane] + BETWEEN_LOOKS
    plan(flow, lane, next_landing(laps, lane))


@inner
def _read_lap(laps: Laps, shooting: Shooting, flow: Flow, lane: int, section: int) -> Lap:
    """Without tangents, nothing is known of the multipliers, and the cycle counts as neutral."""
    holding, D = flow.holding, shooting.dimension
    defect = close_lap(shooting, flow, lane, section)
    residual = length_of(laps, shooting, holding, shooting.residual, lane)
    noise = flow.tolerance.rtol * flow.tolerance.demanded[lane] / laps.amplitude[lane]
    noise = 0.0 if flow.tolerance.rtol * flow.tolerance.demanded[lane] < 2e-14 else noise
    drift = laps.phase_drift[lane]
    residual = max(residual, drift)
    if not shooting.tangent_count:
        return Lap(residual, math.inf, 0.0, 1.0, 0.0, False, noise)
    modulus, clearance, creeps = multipliers(shooting)
    if not shooting.spans_all:
        allowed = 0.1 * abs(1.0 - modulus) + 1e-6
        steady = is_steady(laps, lane, modulus if laps.count[lane] else math.nan, allowed)
        is_known = laps.count[lane] > 0.0 and (steady or defect <= 3.0 * allowed)
        if not is_known or is_shaken(recall_laps(laps, lane), clearance):
            return Lap(residual, math.inf, 0.0, math.nan, clearance, False, noise)
    correct(shooting, lane)
    last = of_lane(shooting, shooting.last_correction, lane)
    alignment = dot(shooting.correction, last, D) / dot(last, last, D)
    correction = length_of(laps, shooting, holding, shooting.correction, lane)
    return Lap(residual, max(correction, drift), alignment, modulus, clearance, creeps, noise)


@inner
def _write_cycle(orbit: Orbit, job: Job, flow: Flow, lane: int, modulus: float) -> None:
    results, cell, holding = job.results, job.queue.cell[lane], flow.holding
    period = orbit.laps.period[lane]
    write_outcome(results, cell, Outcome.CYCLE.value, StopReason.CONVERGED.value)
    write_statistics(results, orbit.laps.statistics, holding, flow.step.state, lane, cell)
    write_doomed(results, orbit.search.doomed, cell)
    for i in range(holding.n):
        size = size_of(holding, i, lane, flow.step.state.y[i, lane])
        results.out_state[cell * holding.n + i] = 0.0 if orbit.search.doomed[i] else size
    results.out_period[cell], results.out_multiplier[cell] = period, modulus
    results.out_exponent[cell] = math.log(modulus) / period if orbit.laps.locked[lane] else 0.0


@inner
def _accept(orbit: Orbit, job: Job, flow: Flow, lane: int, lap: Lap) -> int:
    """Take a confirmed cycle if the doomed are lost on it; return what to do next."""
    laps, shooting, cell = orbit.laps, orbit.shooting, job.queue.cell[lane]
    origin, span = of_lane(shooting, shooting.origin, lane), laps.statistics.extent
    growth = growth_when_rare(
        orbit.search, flow.holding, span, origin, laps.doomed, laps.decline, lane, laps.period[lane]
    )
    # Without the doomed, the others may be at rest.
    if not (growth < 0.0 and laps.amplitude[lane] > SETTLED_FORCED):
        return REJECT
    modulus = max(lap.modulus, math.exp(growth * laps.period[lane]))
    modulus = modulus if shooting.tangent_count else math.nan
    settled = abs(modulus - job.results.out_multiplier[cell]) <= SAME_MULTIPLIER
    if laps.refinements[lane]:
        job.results.out_multiplier[cell] = modulus
    else:
        _write_cycle(orbit, job, flow, lane, modulus)
    if settled or not (orbit.refines_multiplier and shooting.tangent_count):
        return REJECT
    return GO_ON if count_refinement(laps, lane) <= MOST_REFINEMENTS else REJECT


@inner
def _is_at_rest(orbit: Orbit, job: Job, flow: Flow, lane: int) -> bool:
    """Whether the laps have spiralled into an equilibrium; if so, write it."""
    laps, cell = orbit.laps, job.queue.cell[lane]
    if laps.amplitude[lane] > COLLAPSED * laps.first_amplitude[lane] or is_forced(
        orbit.timing, lane
    ):
        return False
    span = laps.statistics.extent.levels
    if examine(orbit.search, orbit.capture, orbit.subject, span, lane, cell, True) != AT_REST:
        return False
    write_outcome(job.results, cell, Outcome.EQUILIBRIUM.value, StopReason.CONVERGED.value)
    write_equilibrium(job.results, orbit.search, cell, True)
    job.results.out_exponent[cell] = orbit.search.root[0]
    return True


@inner
def _better_section(laps: Laps, flow: Flow, lane: int, lap: Lap) -> float:
    """The level to which the section must move before a long jump; NaN if it may stay."""
    i, span = laps.section.species[lane], laps.statistics.extent.levels
    low, high = span.low[i, lane], span.high[i, lane]
    middle = middle_level(flow.holding, i, low, high)
    is_off = abs(laps.section.level[lane] - middle) > OFF_CENTRE * (high - low)
    free = laps.lag[lane] == 1 and not laps.locked[lane]
    return middle if is_off and free and lap.correction > OFF_CENTRE else math.nan


@apart
def _finish_lap(orbit: Orbit, job: Job, flow: Flow, lane: int) -> None:
    laps, shooting, state, cell = orbit.laps, orbit.shooting, flow.step.state, job.queue.cell[lane]
    i, level, share = laps.section.species[lane], math.nan, 0.0
    section = -1 if laps.locked[lane] else i
    if laps.reseating[lane]:
        close_lap(shooting, flow, lane, section)
    else:
        take_in(laps.statistics.extent, flow.holding, state.y, lane)
        measure_lap(laps, shooting, flow.holding, state, lane)
        lap = _read_lap(laps, shooting, flow, lane, section)
        action = judge_lap(lap, recall_laps(laps, lane), _accuracy(flow))
        if action == JUMP and _is_at_rest(orbit, job, flow, lane):
            _leave(job, flow, lane, Request.NONE.value)
            return
        level = _better_section(laps, flow, lane, lap) if action == JUMP else math.nan
        share = jump_share(lap) if action == JUMP and math.isnan(level) else 0.0
        remember_lap(laps, lane, lap, share > 0.0, action == ACCEPT)
        if action == ACCEPT and not shorten(laps, lane) and laps.owed[lane] <= 0.0:
            action = _accept(orbit, job, flow, lane, lap)
            share = 1.0 if lap.correction < 1e-4 else 0.0
        if laps.caution[lane] < MOST_CAUTION:
            action = REJECT
        if action == UNSTABLE:
            note_instability(orbit.proposals, cell, math.log(lap.modulus) / laps.period[lane])
        if action in (REJECT, UNSTABLE):
            _leave(job, flow, lane, Request.WATCH.value)
            return
        rtol = needed_tolerance(lap.clearance, _accuracy(flow))
        if share < 1.0 and not laps.refinements[lane]:
            rtol = max(rtol, passing_tolerance(lap.residual))
        rtol = min(rtol, REFINED_RTOL) if laps.refinements[lane] else rtol
        demand(flow.tolerance, lane, rtol * laps.caution[lane] * laps.amplitude[lane])
    jump(shooting, flow, lane, section, share)
    begin_lap(laps, shooting, flow, lane, i, level)


@inner
def _attend(orbit: Orbit, job: Job, flow: Flow, lane: int, returned: bool) -> None:
    laps, state, happened = orbit.laps, flow.step.state, tend(flow, lane)
    if happened & REHELD:
        take_in(laps.statistics.extent, flow.holding, state.y, lane)
        follow_holding(laps.section, flow.holding, lane)
    if is_due(state, lane, laps.next_beat[lane]):
        pass_beat(laps, orbit.shooting, flow.holding, state, lane)
    on_time = is_due(state, lane, deadline(laps, lane))
    switched = happened & SWITCHED and not orbit.timing.aperiodic[lane]
    changed = happened & (LOSS | REVIVAL) or switched
    if remedy_for(state.halt[lane]):
        _leave(job, flow, lane, remedy_for(state.halt[lane]))
    elif state.halt[lane] or changed or state.steps[lane] >= job.max_steps:
        _leave(job, flow, lane, Request.WATCH.value)
    elif returned or (on_time and laps.locked[lane]):
        _finish_lap(orbit, job, flow, lane)
    elif on_time:
        _leave(job, flow, lane, Request.WATCH.value)
    elif state.steps[lane] >= orbit.next_look[lane]:
        orbit.next_look[lane] = min(state.steps[lane] + BETWEEN_LOOKS, job.max_steps)
        # The laps start again with a new method, so there is no going back to an explicit one.
        if (
            flow.stages.method != Method.RODAS.value
            and review(flow, lane, math.inf) != flow.stages.method
        ):
            _leave(job, flow, lane, Request.OTHER_METHOD.value)
    if state.running[0] >> lane & 1:
        plan(flow, lane, next_landing(laps, lane))


@apart
def run_orbits(orbit: Orbit, job: Job, flow: Flow) -> None:
    queue, state, laps = job.queue, flow.step.state, orbit.laps
    while not is_over(queue, state.running[0]):
        free = free_lanes(queue, state.running[0])
        while free and take(queue, first_lane(free)) >= 0:
            _admit(orbit, job, flow, first_lane(free), queue.cell[first_lane(free)])
            free &= free - 1

        accepted, returned = attempt(flow), 0
        interpolate(flow, has_outputs(laps.statistics))
        returning = screen_section(laps.section, flow.step) & accepted
        while returning:
            lane = first_lane(returning)
            returning &= returning - 1
            s = crossing(laps.section, flow.step, lane)
            if ends_lap(laps, orbit.shooting, flow, lane, s):
                cut_step(flow, lane, s)
                returned |= 1 << lane
        measure(laps.statistics, flow.holding, flow.system, accepted)
        waiting = commit(flow, accepted) | bits(state.steps[:] >= orbit.next_look[:])

        waiting &= state.running[0]
        while waiting:
            lane = first_lane(waiting)
            waiting &= waiting - 1
            _attend(orbit, job, flow, lane, returned >> lane & 1 != 0)
