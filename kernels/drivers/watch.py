"""The records of a run for a verdict, and the ways in which a cell's watch begins and ends."""

import math

from kernels.codes import Outcome, StopReason
from kernels.drivers.agenda import Agenda, count_as_gone, restart_agenda
from kernels.drivers.path import Job, Readings, leave
from kernels.drivers.proposals import Proposals
from kernels.drivers.results import Request, write_equilibrium, write_outcome, write_statistics
from kernels.flow.flow import Flow
from kernels.jit import inner
from kernels.judge.candidates import Proposal
from kernels.judge.capture import Capture
from kernels.judge.search import Search, Subject
from kernels.observe.blocks import plan_blocks
from kernels.observe.evidence import Evidence, restart_evidence
from kernels.observe.statistics import Statistics, discard_measurement, start_measuring
from kernels.observe.timing import is_forced
from kernels.simd.memory import Ints
from kernels.simd.records import record

ALL = 0.999  # The largest share of the time ahead for the blocks: a step must lead to the first.


@record
class Judge:
    subject: Subject
    search: Search
    capture: Capture
    proposal: Proposal
    inert: Ints  # Whether no rate depends on a species.


@record
class Watch:
    """What is noted of a cell and planned for it. It is parked after `Flow` and `Readings`."""

    evidence: Evidence
    statistics: Statistics
    agenda: Agenda
    readings: Readings
    proposals: Proposals


@inner
def plan_review(watch: Watch, lane: int, t: float, share: float) -> None:
    """Lay the blocks over this last share of the time up to the horizon."""
    horizon = watch.agenda.horizon[lane]
    discard_measurement(watch.statistics, lane)
    plan_blocks(
        watch.evidence.blocks,
        watch.evidence.timing,
        lane,
        t + (1.0 - share) * (horizon - t),
        horizon,
    )


@inner
def restart_watch(watch: Watch, flow: Flow, lane: int) -> None:
    restart_evidence(watch.evidence, flow.holding, flow.step.state, lane)
    restart_agenda(watch.agenda, lane)
    plan_review(watch, lane, flow.step.state.t[lane], 0.5)


@inner
def measure_until(watch: Watch, flow: Flow, lane: int, end: float) -> None:
    for i in range(flow.holding.n):
        if watch.evidence.windows.fading[i, lane]:
            count_as_gone(watch.agenda, i, lane)
    start_measuring(watch.statistics, flow.holding, flow.step.state, watch.agenda.gone, lane, end)


@inner
def conclude(watch: Watch, job: Job, flow: Flow, lane: int, outcome: int, reason: int) -> None:
    """End the cell with what has been measured of it."""
    cell = job.queue.cell[lane]
    leave(job, watch.readings, flow, lane, Request.NONE.value)
    write_outcome(job.results, cell, outcome, reason)
    if outcome != Outcome.UNBOUNDED.value:
        write_statistics(job.results, watch.statistics, flow.holding, flow.step.state, lane, cell)


@inner
def conclude_at_rest(watch: Watch, search: Search, job: Job, flow: Flow, lane: int) -> None:
    cell, forced = job.queue.cell[lane], is_forced(watch.evidence.timing, lane)
    conclude(watch, job, flow, lane, Outcome.EQUILIBRIUM.value, StopReason.CONVERGED.value)
    measured = forced and watch.statistics.start[lane] < flow.step.state.t[lane]
    write_equilibrium(job.results, search, cell, not measured)
    job.results.out_exponent[cell] = math.nan if forced else search.root[0]
