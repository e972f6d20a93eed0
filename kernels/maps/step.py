"""One step of a map in lanes, with its lags, its noise and perhaps a tangent.

The state has `rows` values: the `n` species, and then their pasts, as far back as a lag looks.
Value k lies in row 2k, and its tangent in row 2k + 1.
"""

from kernels.jit import inlined, inner
from kernels.pointers import call
from kernels.simd.lanes import (
    Mask,
    bits,
    everywhere,
    mask_of,
    maximum,
    representation,
    represented,
    where,
)
from kernels.simd.memory import Floats, Ints, Row, Rows
from kernels.simd.random import draw_normals
from kernels.simd.records import model_input, record, scratch

#: A variable beyond this has blown up.
LARGEST = 1e100
SOUND, BLOWN_UP, NOT_A_NUMBER = 0.0, 1.0, 2.0

_ROUNDER = 1.5 * 2.0**52
_PER_EXPONENT, _BIAS = 2.0**20, 1023.0  # In the top 32 bits of a float.
_TANGENT_RANGE = 2.0**64


@record
class Map:
    n: int
    rows: int
    copies: int  # 2 with a tangent.
    reads: int
    noisy: int
    seed: int
    model_step: int
    newer: Ints  # For each value of the past, the one that it is a step later.
    read: Ints  # The values that the lags stand for.
    least: Floats  # For each species; a population has no such bound.


@record
class Orbits:
    """`end` is the time at which a lane stops. The tangent is its rows times 2^`doublings`."""

    env: Rows = model_input()
    time: Row = model_input()
    lagged: Rows = model_input()
    normal: Rows = model_input()
    constants: Rows = model_input()
    y: Rows = scratch(2, "rows")
    following: Rows = scratch(2, "n")
    end: Row = scratch()
    sample: Row = scratch()
    fault: Row = scratch()
    doublings: Row = scratch()


@record
class Table:
    """The cells, as (value, cell) in `groups` of lanes. Each is left where its run ended."""

    groups: int
    constant_count: int
    cell_constants: Rows
    cell_sample: Rows
    cell_end: Rows
    cell_time: Rows
    cell_state: Rows
    cell_tangent: Rows
    cell_doublings: Rows
    cell_fault: Rows


@inner
def load(system: Map, orbits: Orbits, table: Table, group: int) -> None:
    groups = table.groups
    for k in range(table.constant_count):
        orbits.constants[k] = table.cell_constants[k * groups + group]
    for k in range(system.rows):
        orbits.y[2 * k] = table.cell_state[k * groups + group]
        if system.copies == 2:
            orbits.y[2 * k + 1] = table.cell_tangent[k * groups + group]
    orbits.time[:], orbits.end[:] = table.cell_time[group], table.cell_end[group]
    orbits.sample[:], orbits.fault[:], orbits.doublings[:] = table.cell_sample[group], SOUND, 0.0


@inner
def unload(system: Map, orbits: Orbits, table: Table, group: int) -> None:
    for k in range(system.rows):
        table.cell_state[k * table.groups + group] = orbits.y[2 * k]
        if system.copies == 2:
            table.cell_tangent[k * table.groups + group] = orbits.y[2 * k + 1]
    table.cell_time[group], table.cell_fault[group] = orbits.time[:], orbits.fault[:]
    table.cell_doublings[group] = orbits.doublings[:]


@inlined
def halt(orbits: Orbits, lanes: Mask) -> None:
    orbits.end[:] = where(lanes, orbits.time[:], orbits.end[:])


@inlined
def read_lags(system: Map, orbits: Orbits) -> None:
    for k in range(system.reads):
        for c in range(system.copies):
            orbits.lagged[2 * k + c] = orbits.y[2 * system.read[k] + c]


@inlined
def step(system: Map, orbits: Orbits) -> Mask:
    """Returns the lanes that moved. One whose next state is not finite stays, with its fault."""
    y, following = orbits.y, orbits.following
    if system.noisy:
        draw_normals(system.seed, orbits.sample, orbits.time, system.n, orbits.normal)
    call(system.model_step, y, orbits.env, following)
    moved = going = orbits.time[:] < orbits.end[:]
    for i in range(system.n):
        moved &= (following[2 * i] < LARGEST) & (following[2 * i] > system.least[i])
    if bits(going & ~moved):
        _break_off(system, orbits, bits(going & ~moved))
    for k in range(system.rows - 1, system.n - 1, -1):
        for c in range(system.copies):
            y[2 * k + c] = where(moved, y[2 * system.newer[k] + c], y[2 * k + c])
    for i in range(system.n):
        y[2 * i] = where(moved, following[2 * i], y[2 * i])
    orbits.time[:] += where(moved, 1.0, 0.0)
    if system.copies == 2:
        for i in range(system.n):
            y[2 * i + 1] = where(moved, following[2 * i + 1], y[2 * i + 1])
        _rescale(system, orbits, moved)
    read_lags(system, orbits)
    return moved


@inner
def _break_off(system: Map, orbits: Orbits, broken: int) -> None:
    lanes, fault = mask_of(broken), everywhere(NOT_A_NUMBER)
    for i in range(system.n):
        value = orbits.following[2 * i]
        fault = where((value >= LARGEST) | (value <= system.least[i]), BLOWN_UP, fault)
    orbits.fault[:] = where(lanes, fault, orbits.fault[:])
    halt(orbits, lanes)


@inlined
def _rescale(system: Map, orbits: Orbits, moved: Mask) -> None:
    """Keep the tangent in range, by a power of two, which changes none of its digits."""
    size = abs(orbits.y[1])
    for k in range(1, system.rows):
        size = maximum(abs(orbits.y[2 * k + 1]), size)
    small = (size < 1 / _TANGENT_RANGE) & (size > 0.0)
    lanes = moved & (small | ((size > _TANGENT_RANGE) & (size < 1e300)))
    if bits(lanes):
        exponent = (representation(size) * (1 / _PER_EXPONENT) + _ROUNDER) - _ROUNDER
        exponent = where(lanes, exponent, _BIAS)
        factor = represented((2 * _BIAS - exponent) * _PER_EXPONENT)
        for k in range(system.rows):
            orbits.y[2 * k + 1] *= factor
        orbits.doublings[:] += exponent - _BIAS
