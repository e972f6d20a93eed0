"""Gamma kernels by the linear-chain trick (MacDonald, Time Lags in Biological Models, 1978).

Each stage relaxes to the one before it, the first to the signal. The stages from `chain_tail` on
all follow the same one, each at its own rate, and their weighted sum is the delayed term: one
stage for a whole shape, a mixture for the fraction of any other (see sweep.simulate.gamma).
"""

from kernels.jit import inlined, inner
from kernels.simd.lanes import Lanes, everywhere, maximum
from kernels.simd.memory import Rows, skip
from kernels.workspace import Form, Work


@inlined
def chain_output(w: Work, j: int, x: Rows) -> Lanes:
    total = everywhere(0.0)
    for i in range(w.chain_tail[j], w.chain_start[j + 1]):
        total += w.stage_share[i] * x[i]
    return total


@inner
def read_chains(w: Work, x: Rows) -> None:
    for j in range(w.delays):
        if w.form[j] == Form.CHAIN:
            w.z[j] = chain_output(w, j, x)


@inner
def feed_chains(w: Work, x: Rows, out: Rows) -> None:
    """The stages' rates, from the signals that the model has just given."""
    for j in range(w.delays):
        inflow = w.signal[j]
        for i in range(w.chain_start[j], w.chain_tail[j]):
            stage = x[i]
            out[i] = w.stage_rate[i] * (inflow - stage)
            inflow = stage
        for i in range(w.chain_tail[j], w.chain_start[j + 1]):
            out[i] = w.stage_rate[i] * (inflow - x[i])


@inner
def scale_chains(w: Work) -> None:
    """Give all stages of a chain one scale, so that the thin front of a wave sets no step."""
    for j in range(w.delays):
        if w.form[j] == Form.CHAIN:
            scale = w.forgetting[j] * w.signal_scale[j]
            for i in range(w.chain_start[j], w.chain_start[j + 1]):
                scale = maximum(abs(w.y[i]), scale)
            w.signal_scale[j] = scale
            for i in range(w.chain_start[j], w.chain_start[j + 1]):
                w.scale[i] = scale


@inner
def start_chain(w: Work, j: int, lane: int, rate: float, mixture: int) -> None:
    """Fill chain j with its signal. `mixture` is where the tail's (1 / B, share) pairs start."""
    pairs = skip(w.mixtures, mixture)
    for i in range(w.chain_start[j], w.chain_start[j + 1]):
        w.y[i, lane] = w.signal[j, lane]
        w.stage_rate[i, lane] = rate
        node = i - w.chain_tail[j]
        if node >= 0:
            w.stage_rate[i, lane] *= pairs[2 * node]
            w.stage_share[i, lane] = pairs[2 * node + 1]
