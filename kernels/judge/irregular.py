"""Chaos and quasiperiodicity: motion that keeps its range and never repeats.

The largest Lyapunov exponent comes from the growth of a tangent (Benettin et al. 1980). Its growth
in each block is one estimate; their mean is the exponent and their scatter its uncertainty.
"""

import math

from kernels.apart import apart
from kernels.codes import Outcome
from kernels.flow.holding import Holding, is_alive
from kernels.jit import inner
from kernels.judge.candidates import repeats
from kernels.judge.search import Search, Subject, evaluate, feeds_the_doomed, read_state
from kernels.observe.blocks import (
    BLOCKS,
    END,
    HALF,
    QUARTER,
    RETURNS,
    STRETCH,
    Blocks,
    entry,
    level_in,
    level_range,
)
from kernels.observe.evidence import Evidence
from kernels.observe.extent import has_sunk
from kernels.observe.ranges import is_rare
from kernels.observe.returns import LEVELS, SPEED, Returns, earliest_return, past_return

FEWEST_RETURNS = 8  # In each half of the blocks.
SURE = 4.0  # Standard errors.
STRETCHED, UNSTRETCHED = 8.0, 3.0  # Growth of the tangent's logarithm over all the blocks.
ROUGHLY, CLOSELY = 0.25, 0.02  # Of a range: by how much its ends may move, in chaos and on a torus.
REPEATED = 1e-6  # The distance within which a return is an earlier one again.
DEEPER = 0.01  # In levels.
BINS = 16


@inner
def _mean_change(first: float, last: float, squares: float) -> tuple[float, float]:
    """The mean change in a block and its standard error, given the sum of the changes' squares."""
    mean = (last - first) / BLOCKS
    return mean, math.sqrt(max(squares - BLOCKS * mean * mean, 0.0) / (BLOCKS * (BLOCKS - 1)))


@inner
def _fades(holding: Holding, evidence: Evidence, i: int, lane: int) -> bool:
    """Whether the population is rare and its mean growth rate surely negative."""
    blocks, squares = evidence.blocks, 0.0
    high = level_range(blocks, i, lane, HALF, HALF)[1]
    if not is_rare(evidence.ranges, holding, i, lane, high):
        return False
    for b in range(BLOCKS):
        squares += (level_in(blocks, i, lane, b + 1, END) - level_in(blocks, i, lane, b, END)) ** 2
    first, last = level_in(blocks, i, lane, 0, END), level_in(blocks, i, lane, BLOCKS, END)
    mean, error = _mean_change(first, last, squares)
    return mean < -SURE * error or has_sunk(high)


@inner
def _keeps_range(
    search: Search, holding: Holding, blocks: Blocks, lane: int, allowed: float
) -> bool:
    for i in range(holding.n):
        if not is_alive(holding, i, lane) or search.doomed[i]:
            continue
        low1, high1 = level_range(blocks, i, lane, 0, HALF)
        low2, high2 = level_range(blocks, i, lane, HALF, HALF)
        noise = 1e-6 * (holding.peak[i, lane] if holding.signed[i] else 1.0)
        width = max(high1, high2) - min(low1, low2)
        top = width if holding.signed[i] else min(width, 4.0)  # Peaks recur, however deep troughs.
        if abs(high1 - high2) > allowed * top + noise:
            return False
        if abs(low1 - low2) > 2.0 * allowed * width + noise:
            return False
    return True


@inner
def _ever_deeper(blocks: Blocks, i: int, lane: int) -> bool:
    """Whether each pair of blocks set a new low, as on the way to a heteroclinic cycle. By chance
    that happens once in 40,320 times."""
    before = math.inf
    for b in range(0, BLOCKS, 2):
        low = level_range(blocks, i, lane, b, 2)[0]
        if not low < before - DEEPER:
            return False
        before = low
    return True


@apart
def is_irregular(search: Search, subject: Subject, evidence: Evidence, lane: int) -> bool:
    """Whether the Lyapunov exponent could decide the cell. The search gets the `doomed`."""
    holding, blocks, timing = subject.holding, evidence.blocks, evidence.timing
    freedom = 2 * int(timing.aperiodic[lane] or timing.memory[lane] > timing.period[lane])
    freedom += (timing.period[lane] > 0.0) + (timing.events > 0)  # A jump can fold the paths.
    for i in range(holding.n):
        search.doomed[i] = is_alive(holding, i, lane) and _fades(holding, evidence, i, lane)
        if search.doomed[i] and holding.armed[i, lane]:
            return False
        if is_alive(holding, i, lane) and not search.doomed[i]:
            freedom += 1
            if not holding.signed[i] and _ever_deeper(blocks, i, lane):
                return False
    for b in (0, HALF):
        if (
            entry(blocks, lane, b + HALF)[RETURNS] - entry(blocks, lane, b)[RETURNS]
            < FEWEST_RETURNS
        ):
            return False
    read_state(search, subject, lane)
    evaluate(search)
    if freedom <= 2 or feeds_the_doomed(search):  # A flow in the plane has neither.
        return False
    return _keeps_range(search, holding, blocks, lane, ROUGHLY)


@apart
def tangent_growth(blocks: Blocks, lane: int, error: bool) -> float:
    """The growth rate of the tangent, or its standard error. The first block lets it turn."""
    squares = 0.0
    for b in range(1, BLOCKS):
        squares += (entry(blocks, lane, b + 1)[STRETCH] - entry(blocks, lane, b)[STRETCH]) ** 2
    first, last = entry(blocks, lane, 1)[STRETCH], entry(blocks, lane, BLOCKS)[STRETCH]
    mean = (last - first) / (BLOCKS - 1)
    return _mean_change(first - mean, last, squares + mean * mean)[int(error)] / blocks.length[lane]


@inner
def _lies_densely(returns: Returns, lane: int, feature: int, unit: float) -> bool:
    """Whether this feature of the returns varies, and leaves no gaps in its range."""
    count, low, high, filled = earliest_return(returns, lane) + 1, math.inf, -math.inf, 0
    for back in range(count):
        value = past_return(returns, lane, back)[feature]
        low, high = min(low, value), max(high, value)
    if count < 4 * BINS or not high - low > 100.0 * REPEATED * unit:
        return False
    for back in range(count):
        share = (past_return(returns, lane, back)[feature] - low) / (high - low)
        filled |= 1 << min(int(BINS * share), BINS - 1)
    return filled == (1 << BINS) - 1


@inner
def _fills_a_curve(search: Search, holding: Holding, returns: Returns, lane: int) -> bool:
    """On the way to a long cycle, or in the bands of weak chaos, returns gather in clusters."""
    fills = _lies_densely(returns, lane, SPEED, 1.0)
    for i in range(holding.n):
        if is_alive(holding, i, lane) and not search.doomed[i]:
            unit = holding.peak[i, lane] if holding.signed[i] else 1.0
            fills = fills or _lies_densely(returns, lane, LEVELS + i, unit)
    return fills


@apart
def classify(search: Search, subject: Subject, evidence: Evidence, lane: int) -> int:
    """The outcome of an irregular cell whose tangent was followed through the blocks."""
    blocks, timing, holding = evidence.blocks, evidence.timing, subject.holding
    rate, length = tangent_growth(blocks, lane, False), blocks.length[lane]
    stretch = rate * BLOCKS * length
    if repeats(search, holding, evidence, lane, REPEATED):
        return Outcome.UNDECIDED.value
    if stretch > STRETCHED and rate > SURE * tangent_growth(blocks, lane, True):
        # Chaos that has just fallen onto a cycle stretches no more.
        late = entry(blocks, lane, BLOCKS)[STRETCH] - entry(blocks, lane, BLOCKS - QUARTER)[STRETCH]
        lasts = late > 0.25 * rate * QUARTER * length
        return Outcome.CHAOS.value if lasts else Outcome.UNDECIDED.value
    if not _keeps_range(search, holding, blocks, lane, CLOSELY):
        return Outcome.UNDECIDED.value
    if timing.incommensurate[lane] and stretch < -STRETCHED:
        return Outcome.QUASIPERIODIC.value
    drifting = timing.aperiodic[lane] and not timing.incommensurate[lane]
    if (
        abs(stretch) < UNSTRETCHED
        and not drifting
        and _fills_a_curve(search, holding, evidence.returns, lane)
    ):
        return Outcome.QUASIPERIODIC.value
    return Outcome.UNDECIDED.value
