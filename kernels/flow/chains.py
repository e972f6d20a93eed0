"""Gamma kernels by the linear-chain trick (MacDonald, Time Lags in Biological Models, 1978).

Each stage relaxes to the one before it, the first to the signal. The stages from `chain_tail` on
all follow the same one, each at its own rate, and the weighted sum of those from `chain_read` on is
the delayed term: one stage for a whole shape, a mixture for the fraction of any other (see
sweep.simulate.gamma). A mixture of fewer stages than any signal could need has a *probe*: a second
weighted sum, which outgrows their swing when the signal is too quick for them.
"""

from kernels.apart import apart
from kernels.flow.signals import Form, Signals, note_sign
from kernels.flow.step import State, Step
from kernels.flow.tolerance import Tolerance, allowed, movement_factor
from kernels.jit import inlined, inner
from kernels.simd.elementary import sqrt
from kernels.simd.lanes import Lanes, bits, everywhere, maximum, minimum, where
from kernels.simd.memory import Floats, Ints, Row, Rows, skip
from kernels.simd.records import kept, record

SPEED, SHARE, PROBE, PER_NODE = range(4)
KINK = 0.5  # Of the stages' size: the swing that is granted while the kink of time 0 passes.
FADING = 0.995  # What is left of the swing after a step.
MUCH_DEMANDED = 30.0  # Times less than the tolerance.
PROBE_NOISE = 30.0  # In tolerances.


@record
class Chains:
    """Delay j has the rows from `chain_start[j]` up to `chain_start[j + 1]`."""

    chain_start: Ints
    chain_tail: Ints
    chain_read: Ints
    probes: int  # Whether any mixture has a probe.
    stage_rate: Rows = kept("total")
    stage_share: Rows = kept("total")
    stage_probe: Rows = kept("total", "probes")
    low: Rows = kept("delays")  # The range that the slowest stage has covered of late.
    high: Rows = kept("delays")


@inlined
def chain_output(chains: Chains, j: int, x: Rows) -> Lanes:
    first, stop, total = chains.chain_read[j], chains.chain_start[j + 1], everywhere(0.0)
    if stop - first == 1:
        return x[first]
    for i in range(first, stop):
        total += chains.stage_share[i] * x[i]
    return total


@inlined
def feed_chain(chains: Chains, j: int, inflow: Lanes, x: Rows, out: Rows) -> None:
    """The stages' rates, given the signal."""
    rate = chains.stage_rate[chains.chain_start[j]]
    for i in range(chains.chain_start[j], chains.chain_tail[j]):
        stage = x[i]
        out[i] = rate * (inflow - stage)
        inflow = stage
    for i in range(chains.chain_tail[j], chains.chain_start[j + 1]):
        out[i] = chains.stage_rate[i] * (inflow - x[i])


@inner
def start_chain(chains: Chains, j: int, lane: int, rate: float, mixture: Floats) -> None:
    """`mixture` has PER_NODE numbers for each stage that is read."""
    for i in range(chains.chain_start[j], chains.chain_start[j + 1]):
        chains.stage_rate[i, lane] = rate
        if i >= chains.chain_read[j]:
            node = skip(mixture, PER_NODE * (i - chains.chain_read[j]))
            chains.stage_rate[i, lane] *= node[SPEED]
            chains.stage_share[i, lane] = node[SHARE]
            if chains.probes:
                chains.stage_probe[i, lane] = node[PROBE]


@apart
def screen_mixtures(chains: Chains, signals: Signals, tolerance: Tolerance, state: State) -> int:
    """The lanes that need a mixture of more stages. Its error goes with the probe's square, and
    must shrink where the driver demands much, as it does beside a bifurcation."""
    coarse, share = 0, sqrt(minimum(MUCH_DEMANDED * tolerance.demanded[:], 1.0))
    for j in range(signals.delays):
        first, stop = chains.chain_read[j], chains.chain_start[j + 1]
        if stop - first < 2:
            continue
        probed = weight = size = everywhere(0.0)
        for i in range(first, stop):
            probed += chains.stage_probe[i] * state.y[i]
            weight += abs(chains.stage_probe[i])
            size = maximum(abs(state.y[i]), size)
        now, fading = state.y[stop - 1], where(state.t[:] > 0.0, FADING, 0.0)
        low = chains.low[j] = minimum(now + fading * (chains.low[j] - now), now)
        high = chains.high[j] = maximum(now + fading * (chains.high[j] - now), now)
        swing = maximum(high - low, where(state.t[:] < signals.memory[:], KINK * size, 0.0))
        swing = share * minimum(swing, 2.0 * signals.scale[j])
        noise = allowed(tolerance, size, tolerance.atol * signals.scale[j]) * tolerance.factor[:]
        will_do = abs(probed) <= swing + PROBE_NOISE * weight * noise
        coarse |= bits(~will_do & (state.t[:] >= 0.0))
    return coarse


@apart
def add_chain_errors(
    chains: Chains, signals: Signals, tolerance: Tolerance, step: Step, error: Row
) -> None:
    """All stages of a chain share one size, so that the thin front of a wave sets no step."""
    y = step.state.y
    for j in range(signals.delays):
        if signals.form[j] != Form.CHAIN.value:
            continue
        size = now = worst = moved = everywhere(0.0)
        for i in range(chains.chain_start[j], chains.chain_start[j + 1]):
            now = maximum(abs(y[i]), now)
            size = maximum(abs(step.y_new[i]), size)
            worst = maximum(worst, abs(step.estimate[i]))
            moved = maximum(abs(step.y_new[i] - y[i]), moved)
        note_sign(signals, j, signals.now[j])
        signals.scale[j] = maximum(now, signals.forgetting[j] * signals.scale[j])
        inverse = 1.0 / allowed(tolerance, maximum(size, now), tolerance.atol * signals.scale[j])
        ratio = worst * inverse
        if tolerance.follows_movement:
            own = movement_factor(tolerance, moved * inverse, step.state.t[:])
            ratio /= maximum(own, tolerance.factor[:])
        error[:] += ratio * ratio
