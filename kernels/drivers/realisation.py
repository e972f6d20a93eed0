"""Run each cell of a model with noise to a given time, and measure its last half."""

from kernels.apart import apart
from kernels.codes import Outcome, StopReason
from kernels.drivers.path import Job, Readings, enter, leave, present_lanes
from kernels.drivers.queue import free_lanes, is_over, take
from kernels.drivers.results import Request, write_halt, write_outcome, write_statistics
from kernels.flow.bridge import Bridge, cross_bridge, restart_bridge
from kernels.flow.flow import Flow, attempt, commit, interpolate
from kernels.flow.jumps import plan, tend
from kernels.flow.news import LOSS, REHELD, REVIVAL
from kernels.flow.noise import (
    Noise,
    between_stretches,
    close_stretches,
    keep_within_stretches,
    open_stretches,
    review_noise,
    start_noise,
)
from kernels.flow.step import SAME_TIME, is_due
from kernels.jit import inner
from kernels.observe.extent import take_in
from kernels.observe.samples import record_sample, screen_samples, take_samples
from kernels.observe.statistics import (
    Statistics,
    discard_measurement,
    measure,
    measured_lanes,
    start_measuring,
)
from kernels.simd.lanes import bits, first_lane
from kernels.simd.memory import Rows
from kernels.simd.records import record, scratch

TRANSIENT = 0.5  # The share of the run that is left out of the statistics.


@record
class Realisation:
    noise: Noise
    bridge: Bridge
    statistics: Statistics
    readings: Readings
    measuring: int
    nobody: Rows = scratch("n")


@inner
def _go_on(run: Realisation, job: Job, flow: Flow, lane: int, news: int) -> None:
    state, statistics, samples = flow.step.state, run.statistics, run.readings.samples
    cell, request = job.queue.cell[lane], Request.NONE.value
    end, present = job.cell_horizon[cell], not (flow.system.model.past[lane] or state.halt[lane])
    landing = TRANSIENT * end  # Whether or not anything is measured, so that the path is the same.
    if present:
        if review_noise(run.noise, flow, lane, news):
            news |= tend(flow, lane)
        take_samples(samples, flow.holding, flow.step, lane, cell, False)
        if statistics.active[lane] and news & (REHELD | LOSS | REVIVAL):
            take_in(statistics.extent, flow.holding, state.y, lane)
        if is_due(state, lane, landing):
            landing = end
            if run.measuring and not statistics.active[lane]:
                start_measuring(statistics, flow.holding, state, run.nobody, lane, end)
    if state.halt[lane]:
        request = write_halt(job.results, cell, state.halt[lane])
    elif is_due(state, lane, end):
        write_outcome(job.results, cell, Outcome.STOCHASTIC.value, StopReason.T_MAX.value)
        write_statistics(job.results, statistics, flow.holding, state, lane, cell)
    elif state.steps[lane] >= job.max_steps:
        write_outcome(job.results, cell, Outcome.UNDECIDED.value, StopReason.MAX_STEPS.value)
    else:
        plan(flow, lane, landing)
        return
    leave(job, run.readings, flow, lane, request)


@apart
def _sample(run: Realisation, job: Job, flow: Flow, lanes: int) -> None:
    """A time at the step's very end is left for when the stretch, or an event, is over."""
    samples = run.readings.samples
    interpolate(flow, True)
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        while samples.next_time[lane] < flow.step.t_new[lane] * (1.0 - SAME_TIME):
            time, number = samples.next_time[lane], samples.taken[lane]
            cross_bridge(run.bridge, run.noise, flow, lane, time, number)
            record_sample(samples, flow.holding, run.noise.result, lane, job.queue.cell[lane])


@apart
def _attend(run: Realisation, job: Job, flow: Flow, lanes: int) -> None:
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        _go_on(run, job, flow, lane, tend(flow, lane))


@apart
def run_with_noise(run: Realisation, job: Job, flow: Flow) -> None:
    queue, state, noise = job.queue, flow.step.state, run.noise
    while not is_over(queue, state.running[0]):
        free = free_lanes(queue, state.running[0])
        while free and take(queue, first_lane(free)) >= 0:
            lane = first_lane(free)
            free &= free - 1
            news = enter(job, run.readings, flow, lane, queue.cell[lane])
            if not queue.are_parked:
                start_noise(noise, flow, lane, queue.cell[lane])
                restart_bridge(run.bridge, lane)
                discard_measurement(run.statistics, lane)
            _go_on(run, job, flow, lane, news)

        present = bits(flow.system.model.past[:] == 0.0) & state.running[0]
        if between_stretches(noise) & present:
            _attend(run, job, flow, open_stretches(noise, flow, between_stretches(noise) & present))
        keep_within_stretches(noise, flow)
        accepted = attempt(flow)
        sampled = screen_samples(run.readings.samples, flow.step) & accepted & present
        measured = measured_lanes(run.statistics) & accepted & present_lanes(flow)
        if sampled:
            _sample(run, job, flow, sampled)
        if measured:
            interpolate(flow, True)
            measure(run.statistics, flow.holding, flow.system, measured)
        waiting = commit(flow, accepted) | close_stretches(noise, flow, accepted & present)
        _attend(
            run, job, flow, (waiting | bits(state.steps[:] >= job.max_steps)) & state.running[0]
        )
