"""The trajectory at the times that were asked for."""

import math

from kernels.apart import apart
from kernels.flow.holding import Holding, size_of
from kernels.flow.step import SAME_TIME, State, Step, polynomial, value
from kernels.jit import inlined, inner
from kernels.simd.lanes import bits
from kernels.simd.memory import Floats, Ints, Row, Rows
from kernels.simd.records import kept, record, scratch


@record
class Samples:
    samples: int
    times: Floats
    trajectory: Floats  # (cell, time, species)
    held: Rows = scratch("n")
    taken: Ints = kept()
    next_time: Row = kept()


@inlined
def restart_samples(samples: Samples, lane: int) -> None:
    samples.taken[lane], samples.next_time[lane] = 0, math.inf


@inlined
def screen_samples(samples: Samples, step: Step) -> int:
    return bits(step.t_new[:] * (1.0 + SAME_TIME) >= samples.next_time[:])


@inner
def withdraw_samples(samples: Samples, state: State, lane: int) -> None:
    """Those of this moment are to be taken again: at an event, the state is that after it."""
    now = state.t[lane] * (1.0 - SAME_TIME)
    while samples.taken[lane] and samples.times[samples.taken[lane] - 1] >= now:
        samples.taken[lane] -= 1


@inner
def record_sample(samples: Samples, holding: Holding, held: Rows, lane: int, cell: int) -> None:
    """Take this state, as held, for that of the next time."""
    index = samples.taken[lane] = samples.taken[lane] + 1
    for i in range(holding.n):
        place = (cell * samples.samples + index - 1) * holding.n + i
        samples.trajectory[place] = size_of(holding, i, lane, held[i, lane])
    samples.next_time[lane] = samples.times[index] if index < samples.samples else math.inf


@apart
def take_samples(
    samples: Samples, holding: Holding, step: Step, lane: int, cell: int, inside_step: bool
) -> None:
    """Record the times up to the step's end, or else those that are due now."""
    t, index, held = step.state.t[lane], samples.taken[lane], samples.held
    end = step.t_new[lane] if inside_step else t
    samples.next_time[lane] = samples.times[index] if index < samples.samples else math.inf
    while samples.next_time[lane] <= end * (1.0 + SAME_TIME):
        s = (samples.next_time[lane] - t) / step.h[lane]
        for i in range(holding.n):
            inside = inside_step and step.h[lane] > 0.0
            held[i, lane] = value(polynomial(step, i, lane), s) if inside else step.state.y[i, lane]
        record_sample(samples, holding, held, lane, cell)
