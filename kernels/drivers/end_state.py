"""Run each cell to a given time, with no verdict."""

from kernels.apart import apart
from kernels.codes import Outcome, StopReason
from kernels.drivers.path import (
    Job,
    Readings,
    enter,
    has_readings,
    leave,
    present_lanes,
    read_events,
    read_step,
)
from kernels.drivers.queue import free_lanes, is_over, take
from kernels.drivers.results import Request, write_halt, write_outcome
from kernels.flow.flow import Flow, attempt, commit
from kernels.flow.jumps import move_horizon, plan, review, tend
from kernels.flow.step import is_due
from kernels.jit import inner
from kernels.observe.samples import take_samples
from kernels.pointers import LANES
from kernels.simd.lanes import bits, first_lane
from kernels.simd.memory import Ints, Row
from kernels.simd.records import record, scratch

MOST_BETWEEN_LOOKS = 256.0  # Steps.


@record
class Errand:
    first_look: float  # After so many steps.
    needs_end: int  # Or else the run may stop once all has been read off it.
    next_look: Row = scratch()
    method: Ints = scratch(LANES)


@inner
def _schedule(errand: Errand, job: Job, steps: float, lane: int) -> None:
    interval = min(errand.first_look + steps, MOST_BETWEEN_LOOKS)
    errand.next_look[lane] = min(steps + interval, job.max_steps)


@inner
def _go_on(errand: Errand, job: Job, readings: Readings, flow: Flow, lane: int) -> None:
    state, cell, request = flow.step.state, job.queue.cell[lane], Request.NONE.value
    samples, end = readings.samples, job.cell_horizon[cell]
    all_read = samples.taken[lane] == samples.samples and not readings.reversal.sign[lane]
    if samples.samples and not state.halt[lane] and is_due(state, lane, end):
        take_samples(samples, flow.holding, flow.step, lane, cell, False)
    if state.halt[lane]:
        request = write_halt(job.results, cell, state.halt[lane])
    elif is_due(state, lane, end) or (all_read and not errand.needs_end and state.t[lane] >= 0.0):
        write_outcome(job.results, cell, Outcome.UNDECIDED.value, StopReason.T_MAX.value)
    elif state.steps[lane] >= job.max_steps:
        write_outcome(job.results, cell, Outcome.UNDECIDED.value, StopReason.MAX_STEPS.value)
    elif errand.method[lane] != flow.stages.method:
        request = Request.OTHER_METHOD.value
    else:
        plan(flow, lane, end)
        return
    leave(job, readings, flow, lane, request)


@apart
def run_to_end(errand: Errand, job: Job, readings: Readings, flow: Flow) -> None:
    queue, state = job.queue, flow.step.state
    while not is_over(queue, state.running[0]):
        free = free_lanes(queue, state.running[0])
        while free and take(queue, first_lane(free)) >= 0:
            lane = first_lane(free)
            free &= free - 1
            enter(job, readings, flow, lane, queue.cell[lane])
            if queue.are_parked:
                move_horizon(flow, lane, job.cell_horizon[queue.cell[lane]])
            errand.method[lane] = flow.stages.method
            _schedule(errand, job, state.steps[lane], lane)
            _go_on(errand, job, readings, flow, lane)

        accepted = attempt(flow)
        if has_readings(readings):
            read_step(readings, queue, flow, accepted & present_lanes(flow))
        waiting = commit(flow, accepted) | bits(state.steps[:] >= errand.next_look[:])

        waiting &= state.running[0]
        while waiting:
            lane = first_lane(waiting)
            waiting &= waiting - 1
            read_events(readings, flow, lane, queue.cell[lane], tend(flow, lane))
            if state.steps[lane] >= errand.next_look[lane]:
                _schedule(errand, job, state.steps[lane], lane)
                errand.method[lane] = review(flow, lane, job.cell_horizon[queue.cell[lane]])
            _go_on(errand, job, readings, flow, lane)
