"""Troughs below the range of a float, in populations that are no factor of their own rate.

Such a population is held as a mantissa times exp(offset), and so is each delayed signal that
fades with it. Offsets change only between steps, and the model's functions of extended range
(see sweep.simulate.extended) take them into account exactly.
"""

import math

from kernels.apart import apart
from kernels.flow.history import piece_of
from kernels.flow.holding import (
    LINEAR,
    MANTISSA,
    TOO_SMALL,
    Holding,
    is_alive,
    level_of,
    rescaled_above,
    rescaled_below,
)
from kernels.flow.ring import PER_SIGNAL, PIECE, entry_of, oldest_needed, signal_of
from kernels.flow.signals import Form, is_stored
from kernels.flow.step import State, Step
from kernels.flow.system import System, refresh
from kernels.flow.tolerance import Tolerance
from kernels.jit import inner
from kernels.simd.memory import Rows

SHALLOWEST = math.log(10.0 * TOO_SMALL)  # A higher offset is dropped.
SWAMPED = 1e3  # The gain of the shortest step, over the population.


@inner
def _move(holding: Holding, state: State, i: int, lane: int, offset: float) -> None:
    factor = math.exp(holding.offset[i, lane] - offset)
    holding.offset[i, lane] = offset
    for row in range(i, state.rows, state.total):
        state.y[row, lane] *= factor


@inner
def _move_signal(system: System, j: int, lane: int, offset: float) -> None:
    signals, history, state = system.signals, system.history, system.step.state
    ring, factor = history.ring, math.exp(signals.signal_offset[j, lane] - offset)
    signals.signal_offset[j, lane] = offset
    signals.scale[j, lane] *= factor
    system.chains.low[j, lane] *= factor
    system.chains.high[j, lane] *= factor
    for copy in range(state.copies):
        for i in range(system.chains.chain_start[j], system.chains.chain_start[j + 1]):
            state.y[copy * state.total + i, lane] *= factor
        if is_stored(signals, j):
            for power in range(PIECE):
                piece_of(history, copy, j)[power, lane] *= factor
            for number in range(oldest_needed(ring, lane, state.t[lane]), ring.head[lane]):
                stored = signal_of(entry_of(ring, copy * ring.lanes + lane, number), j)
                for place in range(PER_SIGNAL):
                    stored[place] *= factor


@inner
def _rescale_signals(holding: Holding, system: System, lane: int) -> bool:
    """A signal goes no deeper than the deepest population that is followed, since it would be
    nothing beside any of them."""
    signals, deepest, changed = system.signals, 0.0, False
    for i in range(holding.n):
        reads_signals = holding.singular or not holding.closed[i, lane]
        if is_alive(holding, i, lane) and holding.followed[i] and reads_signals:
            deepest = min(deepest, level_of(holding, i, lane, system.step.state.y[i, lane]))
    for j in range(signals.delays):
        size = max(abs(signals.now[j, lane]), abs(signals.z[j, lane]))
        if signals.form[j] == Form.NONE.value or not signals.fades[j] or not size < math.inf:
            continue
        old = signals.signal_offset[j, lane]
        new = max(old + math.log(max(size, TOO_SMALL)), deepest)
        new = new if new < SHALLOWEST else 0.0
        if new != old and (new == 0.0 or abs(new - old) > math.log(MANTISSA)):
            _move_signal(system, j, lane, max(new, old + math.log(TOO_SMALL)))
            changed = True
    return changed


@inner
def needs_rescaling(holding: Holding, state: State, i: int, lane: int) -> bool:
    y = state.y[i, lane]
    if holding.status[i, lane] != LINEAR:
        return is_alive(holding, i, lane) and y < rescaled_below(holding, i, lane)
    falling = 0.0 < y < rescaled_below(holding, i, lane) and state.rate[i, lane] <= 0.0
    return falling or y > rescaled_above(holding, i, lane)


@apart
def rescale(holding: Holding, system: System, tolerance: Tolerance, lane: int) -> bool:
    """Bring the mantissas back near 1; say if any offset changed."""
    state, changed = system.step.state, False
    for i in range(holding.n):
        if needs_rescaling(holding, state, i, lane):
            level = level_of(holding, i, lane, state.y[i, lane])
            _move(holding, state, i, lane, level if level < SHALLOWEST else 0.0)
            tolerance.floor[i, lane], changed = 0.0, True
    if system.signals.delays:
        for _ in range(1000):  # A signal that has just jumped reads too low at first.
            refresh(system, lane)
            if not _rescale_signals(holding, system, lane):
                break
    return changed


@inner
def _lift(holding: Holding, step: Step, rate: Rows, lane: int) -> bool:
    state, found = step.state, False
    for i in range(holding.n):
        gain = rate[i, lane] * step.h[lane]
        if holding.offset[i, lane] and SWAMPED * state.y[i, lane] < gain < math.inf:
            for row in range(i, state.rows, state.total):
                state.y[row, lane] += gain
            found = True
    return found


@apart
def surface(holding: Holding, step: Step, lane: int) -> bool:
    """Give each population that a new inflow swamps what the shortest step brings it, which only
    moves the inflow's onset by that step. Say if there was one."""
    return _lift(holding, step, step.state.rate, lane) or _lift(holding, step, step.rate_new, lane)
