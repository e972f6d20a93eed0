"""What is noted on the way: ranges and sums, outputs, and the closest return to the start."""

import math

from kernels.jit import inlined, inner
from kernels.maps.step import Map, Orbits, halt
from kernels.pointers import call
from kernels.simd.lanes import Mask, maximum, minimum, where
from kernels.simd.memory import Floats, Row, Rows
from kernels.simd.records import record, scratch

#: No closer return than this is sought.
CLOSE_ENOUGH = 1e-10
_CLOSER = 0.25  # A later return counts only if it is so much closer, as a multiple seldom is.


@record
class Extents:
    """Since they were last cleared. `cell_present` is the last time at which each was not zero."""

    floor: Floats  # For each species: what is held below it adds nothing to the sum.
    cell_present: Rows
    out_low: Rows
    out_high: Rows
    out_total: Rows
    low: Rows = scratch("n")
    high: Rows = scratch("n")
    total: Rows = scratch("n")


@inner
def clear_extents(extents: Extents, n: int) -> None:
    for i in range(n):
        extents.low[i], extents.high[i], extents.total[i] = math.inf, -math.inf, 0.0


@inlined
def note_extents(
    extents: Extents, orbits: Orbits, n: int, moved: Mask, group: int, groups: int
) -> None:
    for i in range(n):
        value, place = orbits.y[2 * i], i * groups + group
        # A lane that stays repeats a value, which changes no range.
        extents.low[i] = minimum(value, extents.low[i])
        extents.high[i] = maximum(value, extents.high[i])
        extents.total[i] += where(moved & (value > extents.floor[i]), value, 0.0)
        extents.cell_present[place] = where(
            value != 0.0, orbits.time[:], extents.cell_present[place]
        )


@inner
def store_extents(extents: Extents, n: int, first: int, groups: int) -> None:
    for i in range(n):
        place = first + i * groups
        extents.out_low[place], extents.out_high[place] = extents.low[i], extents.high[i]
        extents.out_total[place] = extents.total[i]


@record
class Outputs:
    """The model's function gives the outputs, and then the sign of the first species less the
    second. `out_reversal` is the first time at which that sign is zero or has changed."""

    model_observe: int
    outputs: int
    out_outputs: Rows
    out_reversal: Rows
    seen: Rows = scratch("observed")
    first_sign: Row = scratch()


@inner
def begin_outputs(outputs: Outputs, orbits: Orbits, group: int) -> None:
    call(outputs.model_observe, orbits.y, orbits.env, outputs.seen)
    sign = outputs.first_sign[:] = outputs.seen[outputs.outputs]
    outputs.out_reversal[group] = where(sign == 0.0, orbits.time[:], math.inf)


@inlined
def note_outputs(outputs: Outputs, orbits: Orbits, moved: Mask, group: int, groups: int) -> None:
    call(outputs.model_observe, orbits.y, orbits.env, outputs.seen)
    for k in range(outputs.outputs):
        outputs.out_outputs[k * groups + group] += where(moved, outputs.seen[k], 0.0)
    changed = outputs.seen[outputs.outputs] != outputs.first_sign[:]
    time = where(changed, orbits.time[:], math.inf)
    outputs.out_reversal[group] = minimum(time, outputs.out_reversal[group])


@record
class Recurrence:
    """The closest return, at a multiple of the cell's stride, in the weighted maximum norm."""

    watching: int
    cell_weights: Rows
    cell_stride: Rows
    out_gap: Rows
    out_return: Rows  # Its time.
    anchor: Rows = scratch("rows")
    due: Row = scratch()


@inner
def begin_recurrence(returns: Recurrence, system: Map, orbits: Orbits, group: int) -> None:
    for k in range(system.rows):
        returns.anchor[k] = orbits.y[2 * k]
    returns.due[:] = orbits.time[:] + returns.cell_stride[group]
    returns.out_gap[group] = math.inf


@inlined
def note_recurrence(
    returns: Recurrence, system: Map, orbits: Orbits, group: int, groups: int
) -> None:
    """A lane that has come close enough stops."""
    gap = abs(orbits.y[0] - returns.anchor[0]) * returns.cell_weights[group]
    for k in range(1, system.rows):
        weight = returns.cell_weights[k * groups + group]
        gap = maximum(abs(orbits.y[2 * k] - returns.anchor[k]) * weight, gap)
    due = orbits.time[:] == returns.due[:]
    returns.due[:] += where(due, returns.cell_stride[group], 0.0)
    closer = due & (gap < _CLOSER * returns.out_gap[group])
    returns.out_gap[group] = where(closer, gap, returns.out_gap[group])
    returns.out_return[group] = where(closer, orbits.time[:], returns.out_return[group])
    halt(orbits, closer & (gap <= CLOSE_ENOUGH))
