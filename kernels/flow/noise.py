"""Noise, by Strang's splitting: half a *kick*, the flow without noise, and the other half.

Time is cut into *stretches*, each as long as the path so far asks, and never across a time on
which the flow must land. The model gives a kick (see sweep.simulate.kicks). The flow crosses a
stretch in steps of its own, usually one, so delays, switches and events work as ever.

Each population has a *gap* to its extinction level, in units of its noise. Given the gaps a and b
at the two ends of a stretch of length h, a Brownian bridge closes the gap in between with
probability exp(-2 a b / h) (Gobet, Stochastic Processes and their Applications 87, 2000). The flow
itself is given no levels.
"""

import math

from kernels.apart import apart
from kernels.flow.extinction import lose, run_out
from kernels.flow.flow import Flow
from kernels.flow.holding import LINEAR, LOGARITHMIC, is_alive
from kernels.flow.news import BEGAN, FIRED, REHELD
from kernels.flow.step import SAME_TIME
from kernels.flow.system import look_back, rate_at_zero, rates
from kernels.jit import inlined, inner
from kernels.pointers import call
from kernels.simd.elementary import sqrt
from kernels.simd.lanes import Lanes, bits, everywhere, first_lane, mask_of, maximum, minimum, where
from kernels.simd.memory import Floats, Ints, Row, Rows
from kernels.simd.random import LARGEST_EXPONENTIAL, draw_exponential, draw_normals
from kernels.simd.records import kept, record, scratch

# A stretch times the fastest rate. The variance round an equilibrium is then 0.75% too large.
PACE = 0.15
SMOOTHNESS, ROUGHEST = 0.2, 256.0  # A stretch times the roughness; the most that this shortens it.
FEWEST_STRETCHES = 64.0
FIRST, GROWTH, SHRINKAGE = 0.01, 2.0, 0.25  # Of the flow's first step; of the last stretch.
MEMORY, SIZE_MEMORY = 0.9, 0.98  # What is left of the estimates after a stretch.
LEAST, UNFELT = (
    1e-4,
    1e-16,
)  # The least size, of the peak; a squared change that counts for nothing.


@record
class Noise:
    n: int
    model_kick: int
    model_gaps: int
    seed: int
    noise_step: float  # 0 if it is ours to choose.
    noise_level: Floats  # Of extinction.
    noisy: Ints
    cell_sample: Floats
    sample: Row = kept()
    count: Row = kept()  # Stretches so far.
    start: Row = kept()
    end: Row = kept()  # NaN between two stretches.
    length: Row = kept()  # Of the last one, had nothing cut it short.
    longest: Row = kept()
    gap: Rows = kept("n")
    absent: Rows = kept("n")
    roughness: Row = kept()
    first: Rows = kept("n")  # The Wiener increment of the first half,
    done: Rows = kept("n")  # the time that its kick stood for, which is 0 if that was put off,
    second: Rows = kept("n")  # and the second half's normal number.
    # For the fastest rate: the last stretch's start, and sums of the changes from each to the next.
    comparable: Row = kept()
    last_y: Rows = kept("n")
    last_rate: Rows = kept("n")
    size: Rows = kept("n")
    moved: Rows = kept("n")
    answered: Rows = kept("n")
    changed: Row = kept()
    normals: Rows = scratch(5, "n")
    argument: Rows = scratch(3, "n")  # The state, the increments and their times.
    result: Rows = scratch(2, "n")
    fell_at: Rows = scratch("n")  # NaN for those that did not.


@inner
def _read_gaps(noise: Noise, flow: Flow, lanes: int) -> None:
    """The result gets the gaps and then the roughness."""
    system, state = flow.system, flow.step.state
    system.model.time[:] = state.t[:]
    if not system.plain:
        look_back(system, state.y, 0, lanes)
    call(noise.model_gaps, state.y, system.model.env, noise.result)


@inlined
def _fastest_rate(noise: Noise) -> Lanes:
    """How much the rates changed beside the state: in all, and for each variable by regression."""
    moved, own = everywhere(UNFELT), everywhere(0.0)
    for i in range(noise.n):
        moved += noise.moved[i]
        own = maximum(abs(noise.answered[i]) / (noise.moved[i] + UNFELT), own)
    return maximum(sqrt(noise.changed[:] / moved), own)


@inlined
def _note_changes(noise: Noise, flow: Flow, lanes: int) -> None:
    state, chosen = flow.step.state, mask_of(lanes)
    counts, changed = chosen & (noise.comparable[:] != 0.0), MEMORY * noise.changed[:]
    for i in range(noise.n):
        y, rate = state.y[i], state.rate[i]
        least = where(flow.holding.closed[i] != 0.0, 0.0, LEAST * flow.holding.peak[i])
        size = maximum(maximum(abs(y), SIZE_MEMORY * noise.size[i]), least)
        unit = where(flow.holding.status[i] == LOGARITHMIC, 1.0, 1.0 / maximum(size, 1e-150))
        move, change = (y - noise.last_y[i]) * unit, (rate - noise.last_rate[i]) * unit
        changed += change * change
        noise.moved[i] = where(counts, MEMORY * noise.moved[i] + move * move, noise.moved[i])
        answered = MEMORY * noise.answered[i] + move * change
        noise.answered[i] = where(counts, answered, noise.answered[i])
        noise.size[i] = where(counts, size, where(chosen, abs(y), noise.size[i]))
        noise.last_y[i] = where(chosen, y, noise.last_y[i])
        noise.last_rate[i] = where(chosen, rate, noise.last_rate[i])
    noise.changed[:] = where(counts, changed, noise.changed[:])
    noise.comparable[:] = where(chosen, 1.0, noise.comparable[:])


@inlined
def _plan_stretch(noise: Noise, flow: Flow, lanes: int) -> Lanes:
    """Set its two ends, and return its length."""
    t, stop, chosen = flow.step.state.t[:], flow.controller.t_stop[:], mask_of(lanes)
    h = everywhere(noise.noise_step)
    if not noise.noise_step:
        h = minimum(PACE / _fastest_rate(noise), GROWTH * noise.length[:])
        h = minimum(maximum(h, SHRINKAGE * noise.length[:]), noise.longest[:])
        noise.length[:] = where(chosen, h, noise.length[:])
        h = minimum(maximum(SMOOTHNESS / noise.roughness[:], h / ROUGHEST), h)
    end = where(t + 1.01 * h >= stop, stop, t + h)
    noise.start[:], noise.end[:] = (
        where(chosen, t, noise.start[:]),
        where(chosen, end, noise.end[:]),
    )
    return end - t


@inlined
def _astride(flow: Flow, lanes: int) -> int:
    """Those of the lanes that a kick has put across a guard. Their delays have been looked up."""
    guards, model, found = flow.guards, flow.system.model, 0
    if guards.guards:
        call(model.model_guards, flow.step.state.y, model.env, guards.parts)
        for k in range(guards.guards):
            found |= bits(guards.parts[k] + guards.allowance[k] < 0.0)
    return found & lanes


@inner
def _mark(flow: Flow, lanes: int) -> None:
    """The next `tend` is to take in that the state has moved."""
    while lanes:
        flow.was_cut[first_lane(lanes)] = 1
        lanes &= lanes - 1


@inlined
def between_stretches(noise: Noise) -> int:
    return bits(noise.end[:] != noise.end[:])


@apart
def open_stretches(noise: Noise, flow: Flow, lanes: int) -> int:
    """Give these lanes a stretch and its first half kick; return those that must be tended.

    A half kick that would overdraw a population is put off and joins the second, so that only the
    two ends of a stretch decide who is lost in it.
    """
    system, state, n, chosen = flow.system, flow.step.state, noise.n, mask_of(lanes)
    half = 0.5 * _plan_stretch(noise, flow, lanes)
    root = sqrt(half)
    draw_normals(noise.seed, noise.sample, noise.count, 2 * n, noise.normals)
    for i in range(n):
        noise.argument[i], noise.argument[2 * n + i] = state.y[i], half
        noise.argument[n + i] = root * noise.normals[2 * i]
    system.model.time[:] = state.t[:]
    if not system.plain:
        look_back(system, state.y, 0, lanes)
    call(noise.model_kick, noise.argument, system.model.env, noise.result)
    emptied = 0
    for i in range(n):
        if noise.noisy[i]:
            y = noise.result[i]
            emptied |= bits((y == 0.0) & (state.y[i] > 0.0))
            empties = (flow.holding.status[i] == LINEAR) & (y < 0.0)
            put_off = empties if not flow.holding.signed[i] else mask_of(0)
            state.y[i] = where(chosen & ~put_off, y, state.y[i])
            noise.first[i] = where(chosen, noise.argument[n + i], noise.first[i])
            noise.done[i] = where(chosen, where(put_off, 0.0, half), noise.done[i])
            noise.second[i] = where(chosen, noise.normals[2 * i + 1], noise.second[i])
    rates(system, state.t[:], state.y, system.sample_rate)
    for i in range(state.rows):
        state.rate[i] = where(chosen, system.sample_rate[i], state.rate[i])
    _note_changes(noise, flow, lanes)
    for i in range(n):
        if noise.noisy[i] and not flow.holding.signed[i]:  # Its noise may leave next to nothing.
            floor, can_vanish = flow.tolerance.floor, chosen & (flow.holding.closed[i] == 0.0)
            floor[i] = where(can_vanish, flow.tolerance.rtol * noise.size[i], floor[i])
    astride = _astride(flow, lanes) | emptied & lanes
    _mark(flow, astride)
    return astride


@inlined
def keep_within_stretches(noise: Noise, flow: Flow) -> None:
    left = noise.end[:] - flow.step.state.t[:]
    flow.controller.longest[:] = minimum(left, noise.longest[:])


@inner
def _fall(noise: Noise, flow: Flow, i: int, lane: int, time: float) -> None:
    """The population has reached its level at this time."""
    holding, state = flow.holding, flow.step.state
    if noise.noise_level[i]:
        lose(holding, state, i, lane)
    else:
        run_out(holding, flow.system, i, lane)
    if not is_alive(holding, i, lane):
        holding.lost_at[i, lane], noise.absent[i, lane] = time, 1.0


@apart
def close_stretches(noise: Noise, flow: Flow, accepted: int) -> int:
    """Give the second half kick to those of the lanes that have reached the end of their stretch;
    return those that must be tended."""
    system, state, n, holding = flow.system, flow.step.state, noise.n, flow.holding
    lanes = accepted & bits(state.t[:] * (1.0 + SAME_TIME) >= noise.end[:])
    if not lanes:
        return 0
    chosen, h, fallen = mask_of(lanes), state.t[:] - noise.start[:], 0
    root = sqrt(h - 0.5 * (noise.end[:] - noise.start[:]))
    for i in range(n):
        noise.argument[i], noise.argument[2 * n + i] = state.y[i], h - noise.done[i]
        noise.argument[n + i] = (
            where(noise.done[i] > 0.0, 0.0, noise.first[i]) + root * noise.second[i]
        )
    system.model.time[:] = state.t[:]
    if not system.plain:
        look_back(system, state.y, 0, lanes)
    call(noise.model_kick, noise.argument, system.model.env, noise.result)
    for i in range(n):
        if noise.noisy[i]:
            state.y[i] = where(chosen, noise.result[i], state.y[i])
    _read_gaps(noise, flow, lanes)
    noise.roughness[:] = where(chosen, noise.result[n], noise.roughness[:])
    astride = _astride(flow, lanes)
    for i in range(n):
        before, after = noise.gap[i], noise.result[i]
        noise.gap[i], odds = where(chosen, after, before), 2.0 * before * after / h
        hit = 0
        if bits((before > 0.0) & (odds <= LARGEST_EXPONENTIAL)) & lanes:
            chance = draw_exponential(noise.seed, noise.sample, noise.count, i)
            hit = bits((before > 0.0) & (odds <= chance))
        if noise.noisy[i] and not holding.signed[i]:  # Whatever its gap, it stops at zero.
            hit |= bits((holding.status[i] == LINEAR) & (state.y[i] <= 0.0))
        hit &= lanes & bits((holding.status[i] == LINEAR) | (holding.status[i] == LOGARITHMIC))
        share = minimum(abs(before) / (abs(before) + abs(after)), 1.0)
        noise.fell_at[i] = where(mask_of(hit), noise.start[:] + h * share, math.nan)
        fallen |= hit
    noise.count[:] += where(chosen, 1.0, 0.0)
    noise.end[:] = where(chosen, math.nan, noise.end[:])
    remaining = fallen
    while remaining:
        lane = first_lane(remaining)
        remaining &= remaining - 1
        for i in range(n):
            if not math.isnan(noise.fell_at[i, lane]) and holding.status[i, lane] == LINEAR:
                state.y[i, lane] = max(state.y[i, lane], 0.0)  # Before it counts as an inflow.
        for i in range(n):
            if not math.isnan(noise.fell_at[i, lane]):
                _fall(noise, flow, i, lane, noise.fell_at[i, lane])
    _mark(flow, astride | fallen)
    return astride | fallen


@inner
def start_noise(noise: Noise, flow: Flow, lane: int, cell: int) -> None:
    noise.sample[lane], noise.count[lane], noise.end[lane] = noise.cell_sample[cell], 0.0, math.nan
    longest = math.inf if noise.noise_step else flow.step.state.time_scale / FEWEST_STRETCHES
    noise.longest[lane] = min(flow.controller.longest[lane], longest)
    noise.changed[lane] = noise.comparable[lane] = 0.0
    for i in range(noise.n):
        noise.moved[i, lane] = noise.answered[i, lane] = noise.absent[i, lane] = 0.0
        noise.gap[i, lane] = noise.first[i, lane] = noise.done[i, lane] = 0.0


@apart
def review_noise(noise: Noise, flow: Flow, lane: int, news: int) -> bool:
    """Take in what has happened to a lane. Says if it must be tended again."""
    holding, state, again = flow.holding, flow.step.state, False
    if news & BEGAN:
        noise.length[lane] = FIRST * flow.controller.stride[lane]
    if news & REHELD:
        noise.comparable[lane] = 0.0
    jumped, returned = news & (BEGAN | FIRED) != 0, False
    for i in range(noise.n):
        alive = is_alive(holding, i, lane)
        if alive and noise.absent[i, lane] and not jumped and holding.recruited[i]:
            state.y[i, lane] += noise.noise_level[i]  # Recruits are counted from the level on.
            again = True
        returned |= alive and noise.absent[i, lane] != 0.0
        noise.absent[i, lane] = not alive
    _read_gaps(noise, flow, 1 << lane)
    noise.roughness[lane] = noise.result[noise.n, lane]
    if jumped or returned:
        for i in range(noise.n):
            before, noise.gap[i, lane] = noise.gap[i, lane], noise.result[i, lane]
            below = noise.noise_level[i] > 0.0 and not noise.gap[i, lane] > 0.0
            stays = not (jumped and below and is_alive(holding, i, lane))
            if not stays and (before > 0.0 or not rate_at_zero(flow.system, lane, i, 0.0) > 0.0):
                _fall(noise, flow, i, lane, state.t[lane])
                again = True
    _mark(flow, again << lane)
    return again
