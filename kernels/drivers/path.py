"""The part of a run that the end-state and verdict drivers share: the cell's true path from its
start, with what is read off it on request."""

from kernels.drivers.queue import Lot, Queue, move, note_request
from kernels.drivers.results import Request, Results, write_progress
from kernels.flow.flow import Flow, interpolate
from kernels.flow.inputs import Cells
from kernels.flow.jumps import resume, start, stop
from kernels.flow.news import BEGAN, FIRED, LOSS
from kernels.jit import inlined, inner
from kernels.observe.reversal import (
    Reversal,
    compare_leaders,
    find_reversal,
    restart_reversal,
    screen_reversal,
)
from kernels.observe.samples import (
    Samples,
    restart_samples,
    screen_samples,
    take_samples,
    withdraw_samples,
)
from kernels.simd.lanes import bits, first_lane
from kernels.simd.memory import Floats
from kernels.simd.records import record


@record
class Readings:
    samples: Samples
    reversal: Reversal


@record
class Job:
    """The cells of one call of a driver, and where their results go."""

    cells: Cells
    queue: Queue
    lot: Lot
    results: Results
    max_steps: int
    cell_horizon: Floats  # The time at which each is first reviewed, or ends.
    parks_finished: int  # Whether a finished cell may be wanted again.


@inlined
def present_lanes(flow: Flow) -> int:
    """Those that are beyond the given past."""
    return bits(flow.step.state.t[:] >= 0.0)


@inner
def read_step(readings: Readings, queue: Queue, flow: Flow, lanes: int) -> None:
    sampled = screen_samples(readings.samples, flow.step) & lanes
    met = 0
    if readings.reversal.seeks_reversal:
        met = screen_reversal(readings.reversal, flow.holding, flow.step) & lanes
    remaining = sampled | met
    if remaining:
        interpolate(flow, False)
    while remaining:
        lane = first_lane(remaining)
        remaining &= remaining - 1
        if sampled >> lane & 1:
            take_samples(readings.samples, flow.holding, flow.step, lane, queue.cell[lane], True)
        if met >> lane & 1:
            find_reversal(readings.reversal, flow.holding, flow.tolerance, flow.step, lane)


@inlined
def has_readings(readings: Readings) -> bool:
    return (readings.samples.samples | readings.reversal.seeks_reversal) != 0


@inner
def read_events(readings: Readings, flow: Flow, lane: int, cell: int, happened: int) -> None:
    reversal = readings.reversal
    if happened & (BEGAN | FIRED) and readings.samples.samples:
        withdraw_samples(readings.samples, flow.step.state, lane)
        take_samples(readings.samples, flow.holding, flow.step, lane, cell, False)
    if reversal.seeks_reversal and (
        happened & BEGAN or (happened & (LOSS | FIRED) and reversal.sign[lane])
    ):
        compare_leaders(reversal, flow.holding, flow.step.state, lane, happened & BEGAN != 0)


@inner
def enter(job: Job, readings: Readings, flow: Flow, lane: int, cell: int) -> int:
    """Put a cell in its lane; return what happened at its start."""
    if job.queue.are_parked:
        move(job.lot, lane, cell, False)
        resume(flow, lane, job.results.out_steps[cell])
        return 0
    restart_samples(readings.samples, lane)
    restart_reversal(readings.reversal, lane)
    happened = start(flow, job.cells, lane, cell, job.cell_horizon[cell])
    read_events(readings, flow, lane, cell, happened)
    return happened


@inner
def leave(job: Job, readings: Readings, flow: Flow, lane: int, request: int) -> None:
    """Write how far the cell has come, and free its lane."""
    cell = job.queue.cell[lane]
    write_progress(job.results, flow.holding, flow.step.state, lane, cell)
    job.results.out_request[cell] = request
    job.results.out_reversal[cell] = readings.reversal.time[lane]
    if request != Request.NONE.value or job.parks_finished:
        move(job.lot, lane, cell, True)
    if request != Request.NONE.value and request != Request.TANGENT.value:
        note_request(job.queue)
    stop(flow, lane)
