"""The loop: each group of cells is iterated to its end, and read off at some marks."""

from kernels.apart import apart
from kernels.jit import inner
from kernels.maps.notes import (
    Extents,
    Outputs,
    Recurrence,
    begin_outputs,
    begin_recurrence,
    clear_extents,
    note_extents,
    note_outputs,
    note_recurrence,
    store_extents,
)
from kernels.maps.step import Map, Orbits, Table, load, read_lags, step, unload
from kernels.simd.lanes import bits
from kernels.simd.memory import Ints, Rows, poll
from kernels.simd.records import record


@record
class Marks:
    """Ascending numbers of steps. At each, the species are stored as (mark, species, cell).

    If the run is `parted`, so are the tangent and the extents since the mark before.
    """

    mark_count: int
    marks: Ints
    parted: int
    out_states: Rows
    out_tangents: Rows
    out_doublings: Rows
    stop_flag: Ints


@apart
def iterate(
    system: Map,
    orbits: Orbits,
    table: Table,
    marks: Marks,
    extents: Extents,
    outputs: Outputs,
    returns: Recurrence,
) -> None:
    n, groups = system.n, table.groups
    for group in range(groups):
        load(system, orbits, table, group)
        read_lags(system, orbits)
        clear_extents(extents, n)
        if outputs.model_observe:
            begin_outputs(outputs, orbits, group)
        if returns.watching:
            begin_recurrence(returns, system, orbits, group)
        taken = 0
        for mark in range(marks.mark_count):
            while taken < marks.marks[mark] and bits(orbits.time[:] < orbits.end[:]):
                if poll(marks.stop_flag):
                    return
                moved = step(system, orbits)
                taken += 1
                note_extents(extents, orbits, n, moved, group, groups)
                if outputs.model_observe:
                    note_outputs(outputs, orbits, moved, group, groups)
                if returns.watching:
                    note_recurrence(returns, system, orbits, group, groups)
            _store_mark(marks, system, orbits, mark, group, groups)
            if marks.parted:
                store_extents(extents, n, mark * n * groups + group, groups)
                clear_extents(extents, n)
        if not marks.parted:
            store_extents(extents, n, group, groups)
        unload(system, orbits, table, group)


@inner
def _store_mark(
    marks: Marks, system: Map, orbits: Orbits, mark: int, group: int, groups: int
) -> None:
    for i in range(system.n):
        place = (mark * system.n + i) * groups + group
        marks.out_states[place] = orbits.y[2 * i]
        if marks.parted:
            marks.out_tangents[place] = orbits.y[2 * i + 1]
    if marks.parted:
        marks.out_doublings[mark * groups + group] = orbits.doublings[:]
