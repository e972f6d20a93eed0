"""Tangents, by internal numerical differentiation (Bock 1981; Hairer, Norsett and Wanner, I.14).

Each is a copy of the solution, a tiny distance away, that takes the same steps and switches. The
difference is then the derivative of the computed flow, for any method and any kind of delay, and
the model needs no further functions. A tangent that grows or shrinks is scaled back.

The *coordinates* of a solution are the species' levels, the chains' stages, and `SAMPLES` values of
each stored signal across its lag.
"""

import math

from kernels.apart import apart
from kernels.flow.holding import LINEAR, LOGARITHMIC, Holding, is_alive, level_of
from kernels.flow.ring import (
    PACE,
    PER_SIGNAL,
    PIECE,
    START,
    Ring,
    add_up,
    entry_of,
    find,
    integrate_entry,
    oldest_held,
    oldest_needed,
    signal_of,
    value_in,
)
from kernels.flow.signals import Form, Signals, is_stored
from kernels.flow.system import System, refresh
from kernels.flow.tolerance import TINY, Tolerance
from kernels.jit import inner
from kernels.simd.lanes import bits, everywhere, maximum, minimum, where
from kernels.simd.memory import Floats, Row, Rows
from kernels.simd.records import record, scratch

SAMPLES = 4
SEPARATION, CLOSEST, FURTHEST = 5e-8, 1e-9, 2e-6  # Relative distances of a copy.
LOOSER, LOOSEST = 100.0, 1e-3  # A tangent's relative tolerance beside the solution's, and alone.
ROUNDING = 2e-14
POSITION, VELOCITY = 0, -1  # In place of a copy's number.


@record
class Tangents:
    dimension: int  # Coordinates.
    unit: Rows = scratch("n")  # Of a species' level; 0 leaves it out of all tangents.
    transverse: Row = scratch()  # Whether their parts along the flow are of no interest.
    stretch: Rows = scratch("copies")  # The logarithm of all that has been scaled away.
    inverse_unit: Rows = scratch("total")
    old: Floats = scratch("copies")
    rescaling: Floats = scratch("copies", "copies")
    weight: Floats = scratch("dimension")
    difference: Floats = scratch("dimension")
    velocity: Floats = scratch("dimension")


@apart
def add_tangent_errors(
    tangents: Tangents, holding: Holding, system: System, tolerance: Tolerance, error: Row
) -> int:
    """Without this, a step at the limit of stability would not damp a tangent's fast part.
    Returns the lanes in which a copy has come too close or gone too far."""
    step, state, inverse = system.step, system.step.state, tangents.inverse_unit
    for i in range(state.n):
        size = maximum(abs(state.y[i]), abs(step.y_new[i]))
        if holding.signed[i]:
            size = everywhere(1.0)
        else:
            plain = size + tolerance.floor[i] / tolerance.rtol + TINY / tolerance.rtol
            size = where(holding.status[i] == LOGARITHMIC, maximum(0.01 * size, 1.0), plain)
        inverse[i] = where(tangents.unit[i] > 0.0, 1.0 / (size * tangents.unit[i]), 0.0)
    for j in range(system.signals.delays):
        size = system.signals.scale[j] + TINY / tolerance.rtol
        for i in range(system.chains.chain_start[j], system.chains.chain_start[j + 1]):
            size = maximum(abs(step.y_new[i]), size)
        for i in range(system.chains.chain_start[j], system.chains.chain_start[j + 1]):
            inverse[i] = 1.0 / size
    rtol, astray = minimum(LOOSER * tolerance.rtol * tolerance.demanded[:], LOOSEST), 0
    for copy in range(1, state.copies):
        size = worst = everywhere(0.0)
        for i in range(state.total):
            row = copy * state.total + i
            size = maximum(abs(step.y_new[row] - step.y_new[i]) * inverse[i], size)
            worst = maximum(abs(step.estimate[row] - step.estimate[i]) * inverse[i], worst)
        ratio = worst / (rtol * maximum(size, CLOSEST) + ROUNDING)
        error[:] += ratio * ratio
        astray |= bits((size > FURTHEST) | ((size < CLOSEST) & (size > 0.0)))
    return astray


@inner
def _is_relative(holding: Holding, i: int, lane: int) -> bool:
    return i < holding.n and holding.status[i, lane] == LINEAR and not holding.signed[i]


@inner
def _stored_coordinate(ring: Ring, j: int, lane: int, time: float, which: int) -> float:
    number = find(ring, lane, 2 * j, time)
    own = entry_of(ring, lane, number)
    if which == VELOCITY:
        c, s, slope = signal_of(own, j), (time - own[START]) * own[PACE], 0.0
        for power in range(PIECE - 1, 0, -1):
            slope = slope * s + power * c[power]
        return slope * own[PACE]
    value = value_in(own, j, time)
    if which == POSITION:
        return value
    return value_in(entry_of(ring, which * ring.lanes + lane, number), j, time) - value


@inner
def _places(signals: Signals, system: System, j: int) -> range:
    """Delay j's coordinates."""
    if is_stored(signals, j):
        first = system.step.state.total + SAMPLES * j
        return range(first, first + SAMPLES)
    return range(system.chains.chain_start[j], system.chains.chain_start[j + 1])


@apart
def read_coordinates(holding: Holding, system: System, lane: int, which: int, out: Floats) -> None:
    """The `POSITION`, the `VELOCITY`, or how the copy of this number differs."""
    state, signals, ring = system.step.state, system.signals, system.history.ring
    for i in range(state.total):
        y = state.y[i, lane]
        if which == POSITION:
            out[i] = level_of(holding, i, lane, y) if i < state.n else y
            continue
        out[i] = state.rate[i, lane] if which < 0 else state.y[which * state.total + i, lane] - y
        if _is_relative(holding, i, lane):
            out[i] = out[i] / y if y > 0.0 else 0.0
    for j in range(signals.delays):
        for q in range(SAMPLES if ring.capacity else 0):
            time = state.t[lane] - ring.longest[j, lane] * (q + 0.5) / SAMPLES
            stored = (
                _stored_coordinate(ring, j, lane, time, which) if is_stored(signals, j) else 0.0
            )
            out[state.total + SAMPLES * j + q] = stored
        for place in _places(signals, system, j) if signals.signal_offset[j, lane] else range(0):
            out[place] *= math.exp(signals.signal_offset[j, lane])


@apart
def read_weights(
    tangents: Tangents, holding: Holding, system: System, lane: int, out: Floats
) -> None:
    """The reciprocal of each coordinate's unit; 0 for those that do not count."""
    signals, y = system.signals, system.step.state.y
    read_coordinates(holding, system, lane, POSITION, out)
    for j in range(signals.delays):
        size = signals.scale[j, lane] * math.exp(signals.signal_offset[j, lane])
        for place in _places(signals, system, j):
            size = max(size, abs(out[place]))
        for place in _places(signals, system, j):
            out[place] = 1.0 / size if size > 1e-250 else 0.0
    for i in range(holding.n):
        unit = tangents.unit[i, lane] if is_alive(holding, i, lane) else 0.0
        if holding.status[i, lane] == LOGARITHMIC:
            unit *= max(1.0, 0.01 * abs(y[i, lane]))
        elif not holding.signed[i] and y[i, lane] < 1e-250:
            unit = 0.0
        out[i] = 1.0 / unit if unit > 0.0 else 0.0


@inner
def _mixed(weights: Floats, old: Floats, copies: int, copy: int) -> float:
    total = 0.0
    for other in range(copies):
        if weights[copy * copies + other]:
            total += weights[copy * copies + other] * old[other]
    return total


@apart
def _mix_history(tangents: Tangents, system: System, lane: int, weights: Floats) -> None:
    ring, state, old = system.history.ring, system.step.state, tangents.old
    first = oldest_needed(ring, lane, state.t[lane])
    for j in range(ring.delays):
        for number in range(first, ring.head[lane]):
            own = signal_of(entry_of(ring, lane, number), j)
            for power in range(PIECE):
                higher = own[power + 1] if power + 1 < PIECE else 0.0
                old[0] = (power + 1) * higher * entry_of(ring, lane, number)[PACE]
                for copy in range(1, state.copies):
                    other = signal_of(entry_of(ring, copy * ring.lanes + lane, number), j)
                    old[copy] = other[power] - own[power]
                own[power] += _mixed(weights, old, state.copies, 0)
                for copy in range(1, state.copies):
                    other = signal_of(entry_of(ring, copy * ring.lanes + lane, number), j)
                    other[power] = own[power] + _mixed(weights, old, state.copies, copy)
        for copy in range(state.copies if system.signals.form[j] == Form.WINDOW.value else 0):
            for number in range(first, ring.head[lane]):
                integrate_entry(entry_of(ring, copy * ring.lanes + lane, number), j)
            add_up(ring, copy * ring.lanes + lane, j, first, first)


@apart
def mix(tangents: Tangents, holding: Holding, system: System, lane: int, weights: Floats) -> None:
    """Move the solution and replace the tangents, history and all, by linear combinations.

    Row 0 of the square `weights` gives the solution's jump and row c the new tangent c. Column 0
    weighs the velocity and column c the old tangent c. A population moves in its logarithm.
    """
    state, old = system.step.state, tangents.old
    for i in range(state.total):
        y, relative = state.y[i, lane], _is_relative(holding, i, lane)
        counts = i >= state.n or (tangents.unit[i, lane] > 0.0 and is_alive(holding, i, lane))
        per = 0.0 if not counts or (relative and not y > 0.0) else 1.0 / y if relative else 1.0
        old[0] = state.rate[i, lane] * per
        for copy in range(1, state.copies):
            old[copy] = (state.y[copy * state.total + i, lane] - y) * per
        jump = _mixed(weights, old, state.copies, 0)
        state.y[i, lane] = y = y * math.exp(jump) if relative else y + jump
        for copy in range(1, state.copies):
            change = _mixed(weights, old, state.copies, copy)
            state.y[copy * state.total + i, lane] = y + (y * change if relative else change)
    if system.history.ring.capacity:
        _mix_history(tangents, system, lane, weights)
    refresh(system, lane)


@inner
def set_unit(tangents: Tangents, i: int, lane: int, unit: float) -> None:
    tangents.unit[i, lane] = unit


@inner
def set_transverse(tangents: Tangents, lane: int, transverse: bool) -> None:
    """In a spike, the part along the flow would swamp the rest and bury it in its errors."""
    tangents.transverse[lane] = transverse


@inner
def restart_stretch(tangents: Tangents, copy: int, lane: int) -> None:
    tangents.stretch[copy, lane] = 0.0


@inner
def _uneven(copy: int, place: int) -> float:
    """A number between -1 and 1 that no model can have a reason to single out."""
    return math.cos(copy * (1.0 + place) ** 2 * math.sqrt(2.0) + place)


@inner
def _seed_history(system: System, lane: int, copy: int) -> None:
    ring, state = system.history.ring, system.step.state
    ring.length[copy * ring.lanes + lane] = ring.length[lane]
    for number in range(oldest_held(ring, lane), ring.head[lane]):
        own, other = entry_of(ring, lane, number), entry_of(ring, copy * ring.lanes + lane, number)
        for place in range(ring.entry_size):
            other[place] = own[place]
    for j in range(ring.delays):
        factor = 1.0 + SEPARATION * _uneven(copy, state.total + j)
        for number in range(oldest_held(ring, lane), ring.head[lane]):
            signal = signal_of(entry_of(ring, copy * ring.lanes + lane, number), j)
            for place in range(PER_SIGNAL):
                signal[place] *= factor


@apart
def seed(
    tangents: Tangents, holding: Holding, system: System, lane: int, copy: int, species: int
) -> None:
    """Start a tangent along one species, or for -1 in no special direction. The caller refreshes
    the rates once all are started."""
    state, weight = system.step.state, tangents.weight
    read_weights(tangents, holding, system, lane, weight)
    for i in range(state.total):
        y = state.y[i, lane]
        share = SEPARATION * (_uneven(copy, i) if species < 0 else 1.0 * (i == species))
        if i < state.n:
            share = share / weight[i] if weight[i] else 0.0
        relative = i >= state.n or _is_relative(holding, i, lane)
        state.y[copy * state.total + i, lane] = y + (y * share if relative else share)
    if system.history.ring.capacity:
        _seed_history(system, lane, copy)
    restart_stretch(tangents, copy, lane)


@inner
def _norm(tangents: Tangents, time: float) -> float:
    """Of the difference, less the flow over this time."""
    norm = 0.0
    for place in range(tangents.dimension):
        if tangents.weight[place]:
            rest = tangents.difference[place] - (time * tangents.velocity[place] if time else 0.0)
            norm = max(norm, abs(rest) * tangents.weight[place])
    return norm


@inner
def _time_ahead(tangents: Tangents) -> float:
    """The time along the flow that comes nearest to the difference."""
    along = squared = 0.0
    for place in range(tangents.dimension):
        if tangents.weight[place]:
            speed = tangents.velocity[place] * tangents.weight[place]
            along += speed * tangents.difference[place] * tangents.weight[place]
            squared += speed * speed
    return along / squared if squared > 0.0 else 0.0


@apart
def scale_back(tangents: Tangents, holding: Holding, system: System, lane: int) -> float:
    """Keep every copy near its proper distance. Returns the logarithm of the first tangent's
    growth since it was started."""
    copies, weights = system.step.state.copies, tangents.rescaling
    read_weights(tangents, holding, system, lane, tangents.weight)
    growth, needed = 0.0, False
    for place in range(copies * copies):
        weights[place] = 0.0
    for copy in range(copies - 1, 0, -1):
        read_coordinates(holding, system, lane, copy, tangents.difference)
        norm, time, gain = _norm(tangents, 0.0), 0.0, 1.0
        if norm > 0.5 * FURTHEST or 0.0 < norm < 2.0 * CLOSEST:
            if tangents.transverse[lane]:
                read_coordinates(holding, system, lane, VELOCITY, tangents.velocity)
                time = _time_ahead(tangents)
                norm = max(_norm(tangents, time), 1e-3 * norm)
            gain, needed = SEPARATION / norm, True
        growth = tangents.stretch[copy, lane] + math.log(norm / SEPARATION)
        tangents.stretch[copy, lane] -= math.log(gain)
        weights[copy * copies], weights[copy * copies + copy] = -gain * time, gain
    if needed:
        mix(tangents, holding, system, lane, weights)
    return growth
