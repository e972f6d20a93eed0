"""The state at a time inside a stretch of noise, read off without changing the path.

The Wiener process is known at the stretch's ends and its middle, and Levy's construction fills it
in between. The flow's state, which has had the first half kick, is then kicked by the difference.
"""

import math

from kernels.apart import apart
from kernels.flow.flow import Flow
from kernels.flow.noise import Noise
from kernels.flow.step import sample_lane
from kernels.flow.system import look_back
from kernels.jit import inlined
from kernels.pointers import call
from kernels.simd.memory import Row, Rows
from kernels.simd.random import draw_normals
from kernels.simd.records import kept, record, scratch

OWN_COUNTS = 2.0**51  # From here on, the generator's counts belong to no stretch.


@record
class Bridge:
    time: Row = kept()  # The last at which the process was filled in,
    wiener: Rows = kept("n")  # and its rise by then, since the stretch's start.
    count: Row = scratch()


@inlined
def restart_bridge(bridge: Bridge, lane: int) -> None:
    bridge.time[lane] = -math.inf


@apart
def cross_bridge(
    bridge: Bridge, noise: Noise, flow: Flow, lane: int, time: float, number: int
) -> None:
    """Leave in the noise's `result` the state, as held, at a time in the accepted step. Times must
    ascend, and each have its own number."""
    system, step, n = flow.system, flow.step, noise.n
    start, half = noise.start[lane], 0.5 * (noise.end[lane] - noise.start[lane])
    is_late = time > start + half
    begins = start + half * is_late
    known = max(bridge.time[lane], begins)
    share = min(max((time - known) / (begins + half - known), 0.0), 1.0)
    spread = math.sqrt(share * max(begins + half - time, 0.0))
    bridge.count[lane] = OWN_COUNTS + number
    draw_normals(noise.seed, noise.sample, bridge.count, n, noise.normals)
    sample_lane(step, lane, (time - step.state.t[lane]) / step.h[lane], 0, system.sample)
    for i in range(n):
        first = noise.first[i, lane]
        before = bridge.wiener[i, lane] if known > begins else first * is_late
        after = first + is_late * math.sqrt(half) * noise.second[i, lane]
        bridge.wiener[i, lane] = before + share * (after - before) + spread * noise.normals[i, lane]
        noise.argument[i, lane] = system.sample[i, lane]
        noise.argument[n + i, lane] = bridge.wiener[i, lane] - first * (noise.done[i, lane] > 0.0)
        noise.argument[2 * n + i, lane] = time - start - noise.done[i, lane]
    bridge.time[lane] = system.model.time[lane] = time
    if not system.plain:
        look_back(system, system.sample, 0, 1 << lane)
    call(noise.model_kick, noise.argument, system.model.env, noise.result)
