"""Gamma kernels by the linear-chain trick (MacDonald, Time Lags in Biological Models, 1978).

Each stage relaxes to the one before it, the first to the signal. The stages from `chain_tail` on
all follow the same one, each at its own rate, and their weighted sum is the delayed term: one
stage for a whole shape, a mixture for the fraction of any other (see sweep.simulate.gamma).
"""

from kernels.jit import inlined, inner
from kernels.simd.lanes import Lanes, everywhere
from kernels.simd.memory import Rows, skip
from kernels.workspace import Form, Work


@inlined
def chain_output(w: Work, j: int, x: Rows) -> Lanes:
    total = everywhere(0.0)
    for i in range(w.chain_tail[j], w.chain_start[j + 1]):
        total += w.stage_share[i] * x[i]
    return total


@inlined
def read_chains(w: Work, x: Rows) -> None:
    for j in range(w.delays):
        if w.form[j] == Form.CHAIN:
            w.z[j] = chain_output(w, j, x)


@inlined
def feed_chains(w: Work, x: Rows, out: Rows) -> None:
    """The stages' rates, from the signals that the model has just given."""
    for j in range(w.delays):
        inflow, rate = w.signal[j], w.stage_rate[w.chain_start[j]]
        for i in range(w.chain_start[j], w.chain_tail[j]):
            stage = x[i]
            out[i] = rate * (inflow - stage)
            inflow = stage
        for i in range(w.chain_tail[j], w.chain_start[j + 1]):
            out[i] = w.stage_rate[i] * (inflow - x[i])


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
