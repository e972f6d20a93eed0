"""The integration methods by number, and the room in which each takes its step."""

from enum import IntEnum

from kernels.simd.memory import Ints, Rows
from kernels.simd.records import record, scratch


class Method(IntEnum):
    RK45 = 0
    DOP853 = 1
    RODAS = 2


@record
class Stages:
    method: int
    stage_count: int  # Of a step. An explicit method's last stage lies at the step's end.
    x: Rows = scratch("rows")  # The last stage's state.
    k: Rows = scratch("stage_room", "rows")
    refined: Ints = scratch(1)  # The rows whose dense output is complete.
