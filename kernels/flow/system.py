"""The right-hand side that a method integrates: the model's rates with its delays filled in."""

import math

from kernels.apart import apart
from kernels.flow.chains import Chains, chain_output, feed_chain, start_chain
from kernels.flow.history import History, flatten_pieces, recall
from kernels.flow.inputs import Cells, Model
from kernels.flow.ring import empty_ring, longest_lag, store
from kernels.flow.signals import Form, Signals
from kernels.flow.step import Step, sample_lane, sample_lanes
from kernels.jit import inlined, inner
from kernels.pointers import call
from kernels.simd.lanes import Lanes, maximum, where
from kernels.simd.memory import Rows, skip
from kernels.simd.records import record, scratch


@record
class System:
    model: Model
    signals: Signals
    chains: Chains
    history: History
    step: Step
    plain: int  # Whether there are neither delays nor tangents.
    sample: Rows = scratch("rows")  # A state and its rates, for whoever needs them briefly.
    sample_rate: Rows = scratch("rows")


@inlined
def _set_delayed_term(system: System, j: int, x: Rows, copy: int) -> None:
    signals = system.signals
    if signals.form[j] == Form.CHAIN.value:
        signals.z[j] = maximum(signals.least[j], chain_output(system.chains, j, x))
    elif signals.form[j] != Form.NONE.value:
        z = system.history.recalled[copy * signals.delays + j]
        signals.z[j] = where(signals.direct[j] == 0.0, maximum(signals.least[j], z), z)


@inner
def look_back(system: System, x: Rows, copy: int, lanes: int) -> None:
    """Set the delayed terms of these lanes for one copy's state `x`, at the model's `time`.

    They are no less than the signals can be: an error must not turn a tiny inflow into a harvest.
    """
    if system.history.ring.capacity:
        recall(system.history, system.step, system.model.time, copy, copy + 1, lanes)
    for j in range(system.signals.delays):
        _set_delayed_term(system, j, x, copy)


@apart
def _rates_of_copies(system: System, x: Rows, out: Rows, copies: int, lanes: int) -> None:
    """The cell's own solution comes last, and leaves its delayed terms and signals in place."""
    model, signals, total = system.model, system.signals, system.step.state.total
    if system.history.ring.capacity:
        recall(system.history, system.step, model.time, 0, copies, lanes)
    for copy in range(copies - 1, -1, -1):
        own, own_out = skip(x, copy * total), skip(out, copy * total)
        for j in range(signals.delays):
            _set_delayed_term(system, j, own, copy)
        call(model.model_rates, own, model.env, own_out, signals.now)
        for j in range(signals.delays):
            if signals.form[j] == Form.CHAIN.value:
                feed_chain(system.chains, j, signals.now[j], own, own_out)


@inlined
def _rates(system: System, x: Rows, out: Rows, copies: int, lanes: int) -> None:
    model = system.model
    if model.model_forcing:
        call(model.model_forcing, x, model.env, model.forcing)
    if system.plain:
        call(model.model_rates, x, model.env, out, system.signals.now)
    else:
        _rates_of_copies(system, x, out, copies, lanes)


@inlined
def rates(system: System, time: Lanes, x: Rows, out: Rows) -> None:
    system.model.time[:] = time
    _rates(system, x, out, system.step.state.copies, system.step.state.running[0])


@inner
def refresh(system: System, lane: int) -> None:
    """Work out the lane's rates anew, after its state or its model has jumped. A call for all
    lanes takes no longer than one for this lane alone."""
    state = system.step.state
    if system.signals.delays:
        flatten_pieces(system.history, system.model, system.step, lane)
    system.model.time[lane] = state.t[lane]
    _rates(system, state.y, system.sample_rate, state.copies, 1 << lane)
    for i in range(state.rows):
        state.rate[i, lane] = system.sample_rate[i, lane]


@inner
def rate_at_zero(system: System, lane: int, i: int, s: float) -> float:
    """What the rate of species i would be, were it at zero at that fraction of the step."""
    step = system.step
    sample_lane(step, lane, s, 0, system.sample)
    system.sample[i, lane] = 0.0
    system.model.time[lane] = step.state.t[lane] + s * step.h[lane]
    _rates(system, system.sample, system.sample_rate, 1, 1 << lane)
    return system.sample_rate[i, lane]


@inner
def view(system: System, s: float, lanes: int, with_delays: bool) -> Rows:
    """The state at that fraction of the step, with the model's inputs set to match."""
    step, state = system.step, system.step.state
    system.model.time[:] = state.t[:] + s * step.h[:]
    sample_lanes(step, s, 0, state.total if with_delays else state.n, system.sample)
    if with_delays:
        look_back(system, system.sample, 0, lanes)
    return system.sample


@apart
def start_delays(system: System, cells: Cells, lane: int, cell: int) -> None:
    """Fill the delays as if the signals had always had their first value.

    For a constant past that is all. Any other past is run through like a stretch of the solution,
    with the species at rest, so the same steps and error control fill the history and the chains.
    """
    signals, history, chains = system.signals, system.history, system.chains
    state = system.step.state
    ring, t = history.ring, state.t[lane]
    flatten_pieces(history, system.model, system.step, lane)
    empty_ring(ring, lane, state.copies)
    for j in range(signals.delays):
        lags, signal = skip(cells.cell_lags, 2 * (cell * signals.delays + j)), signals.now[j, lane]
        signals.z[j, lane] = ring.shortest[j, lane] = ring.longest[j, lane] = 0.0
        signals.least[j, lane] = 0.0 if signals.fades[j] and signal >= 0.0 else -math.inf
        signals.scale[j, lane] = abs(signal)
        if signals.form[j] == Form.CHAIN.value:
            start_chain(chains, j, lane, lags[0], skip(cells.mixtures, int(lags[1])))
            for i in range(chains.chain_start[j], chains.chain_start[j + 1]):
                for row in range(i, state.rows, state.total):
                    state.y[row, lane] = signal
        elif signals.form[j] != Form.NONE.value:
            ring.shortest[j, lane], ring.longest[j, lane] = lags[0], lags[1]
    if ring.capacity:
        length = history.piece_h[lane] = 2.0 * longest_lag(ring, lane)
        for copy in range(state.copies):
            span = t - length, 1.0 / length, t
            store(ring, signals, copy, lane, history.piece, span)
        ring.head[lane] = 1
