"""The right-hand side that a method integrates: the model's rates with its delays filled in."""

from kernels.delays.chains import feed_chains, read_chains
from kernels.jit import inlined, inner
from kernels.pointers import call
from kernels.simd.lanes import Lanes, maximum, where
from kernels.simd.memory import Rows
from kernels.stepping.dense import sample_lane
from kernels.workspace import Work


@inner
def look_back(w: Work, x: Rows, lanes: int) -> None:
    """Set the delayed terms of these lanes for the state `x` at `w.time`."""
    if w.capacity:
        call(w.recall, w, lanes)
    if w.total > w.size:
        read_chains(w, x)
    for j in range(w.delays):  # An error must not turn a tiny inflow into a harvest.
        w.z[j] = where(w.direct[j] == 0.0, maximum(w.least[j], w.z[j]), w.z[j])


@inner
def _delayed_rates(w: Work, x: Rows, out: Rows, lanes: int) -> None:
    look_back(w, x, lanes)
    call(w.model_rates, x, w.env, out, w.signal)
    if w.total > w.size:
        feed_chains(w, x, out)


@inlined
def rates(w: Work, time: Lanes, x: Rows, out: Rows) -> None:
    w.time[:] = time
    if w.delays:
        _delayed_rates(w, x, out, w.live[0])
    else:
        call(w.model_rates, x, w.env, out, w.signal)


@inner
def lane_rates(w: Work, lane: int, time: float, x: Rows) -> None:
    """One lane's rates, into `w.sample_rate`. A call for all lanes takes no longer than for one."""
    w.time[lane] = time
    _delayed_rates(w, x, w.sample_rate, 1 << lane)


@inner
def rate_at_zero(w: Work, lane: int, i: int, theta: float) -> float:
    """What the rate of species i would be, were it at zero at that fraction of the step."""
    sample_lane(w, lane, theta)
    w.sample[i, lane] = 0.0
    lane_rates(w, lane, w.t[lane] + theta * w.h[lane], w.sample)
    return w.sample_rate[i, lane]
