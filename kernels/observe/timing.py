"""How each lane's model depends on time."""

import math

from kernels.jit import inlined, inner
from kernels.simd.memory import Floats, Row
from kernels.simd.records import record, scratch


@record
class Timing:
    cell_timing: Floats  # For each cell, the four below.
    events: int
    memory: Row = scratch()  # How long the past matters, the forcing's period included.
    period: Row = scratch()  # Of the forcing, or 0.
    aperiodic: Row = scratch()  # Whether the model keeps changing without a period,
    incommensurate: Row = scratch()  # and whether only because its periods have no common one.


@inner
def load_timing(timing: Timing, lane: int, cell: int) -> None:
    timing.memory[lane] = timing.cell_timing[4 * cell]
    timing.period[lane] = timing.cell_timing[4 * cell + 1]
    timing.aperiodic[lane] = timing.cell_timing[4 * cell + 2]
    timing.incommensurate[lane] = timing.cell_timing[4 * cell + 3]


@inlined
def is_forced(timing: Timing, lane: int) -> bool:
    return (timing.period[lane] > 0.0) | (timing.aperiodic[lane] != 0.0)


@inner
def whole_periods(timing: Timing, lane: int, length: float, up: bool) -> float:
    """The length rounded to the forcing's period, if there is one and it fits."""
    period = timing.period[lane]
    if period > 0.0 and (up or length >= period):
        return period * (math.ceil(length / period) if up else math.floor(length / period))
    return length
