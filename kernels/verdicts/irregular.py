"""Chaos and quasiperiodicity: motion that keeps its range and never repeats."""

import math

from kernels.codes import Outcome
from kernels.events.populations import is_alive, is_sunk
from kernels.jit import inner
from kernels.verdicts.blocks import ENDS, QUARTER, level_range, series
from kernels.verdicts.lyapunov import exponent
from kernels.verdicts.ranges import RARE
from kernels.verdicts.returns import CLOSE, LEVELS, UPTIME, feature, least_lag, usable_returns
from kernels.workspace import BLOCKS, RETURNS, Form, Work

HALF = BLOCKS // 2
FEWEST_RETURNS = 8  # In each half of the blocks.
SURE = 4.0  # Standard errors.
STRETCHED, UNSTRETCHED = 8.0, 3.0  # Growth of the tangent's logarithm over all the blocks.
ROUGHLY, CLOSELY = 0.25, 0.03  # Of a range: by how much its ends may move, in chaos and on a torus.
SAME_SCATTER = 0.05
BINS = 16


@inner
def _fades(w: Work, i: int, lane: int) -> bool:
    """Whether the population is rare and its mean growth rate surely negative."""
    if w.signed[i] or is_sunk(w, i, lane):
        return w.fading[i, lane] != 0.0
    ends = series(w, i, lane, ENDS)
    mean, scatter = (ends[BLOCKS] - ends[0]) / BLOCKS, 0.0
    for b in range(BLOCKS):
        scatter += (ends[b + 1] - ends[b] - mean) ** 2
    rare = level_range(w, i, lane, HALF, HALF)[1] <= math.log(RARE * w.peak[i, lane])
    return rare and mean < -SURE * math.sqrt(scatter / (BLOCKS * (BLOCKS - 1)))


@inner
def _keeps_range(w: Work, lane: int, allowed: float) -> bool:
    for i in range(w.n):
        if not is_alive(w, i, lane) or w.doomed[i, lane]:
            continue
        (low1, high1), (low2, high2) = (
            level_range(w, i, lane, 0, HALF),
            level_range(w, i, lane, HALF, HALF),
        )
        noise = 1e-6 * (w.peak[i, lane] if w.signed[i] else 1.0)
        width = max(high1, high2) - min(low1, low2)
        top = width if w.signed[i] else min(width, 2.0)  # However deep the troughs, peaks recur.
        if abs(high1 - high2) > allowed * top + noise or is_sunk(w, i, lane):
            return False
        if abs(low1 - low2) > 2.0 * allowed * width + noise:
            return False
    return True


@inner
def is_irregular(w: Work, lane: int) -> bool:
    """Whether the Lyapunov exponent could decide the cell. Sets `w.doomed`."""
    if w.block[lane] < BLOCKS or min(w.moments[0, lane], w.moments[3, lane]) < FEWEST_RETURNS:
        return False
    freedom = 2 * int(w.restless[lane]) + int(w.forcing_period[lane] > 0.0)
    for j in range(w.delays):
        freedom += 2 * int(w.form[j] != Form.NONE)
    for i in range(w.n):
        w.doomed[i, lane] = is_alive(w, i, lane) and _fades(w, i, lane)
        if w.doomed[i, lane] and w.level[i] > 0.0:
            return False
        freedom += is_alive(w, i, lane) and not w.doomed[i, lane]
    return freedom > 2 and _keeps_range(w, lane, ROUGHLY)  # A flow in the plane has neither.


@inner
def _uptime_scatter(w: Work, lane: int, row: int) -> float:
    mean = w.moments[row + 1, lane] / w.moments[row, lane]
    return math.sqrt(max(w.moments[row + 2, lane] / w.moments[row, lane] - mean * mean, 0.0))


@inner
def _fills_its_range(w: Work, lane: int, f: int) -> bool:
    """Whether feature f of the returns varies and leaves no gaps."""
    count = usable_returns(w, lane)
    low, high, filled = math.inf, -math.inf, 0
    for back in range(count):
        low, high = min(low, feature(w, lane, back, f)), max(high, feature(w, lane, back, f))
    unit = high if f < LEVELS else w.peak[f - LEVELS, lane] if w.signed[f - LEVELS] else 1.0
    if count < 4 * BINS or not high - low > CLOSE * unit:
        return False
    for back in range(count):
        filled |= 1 << min(int(BINS * (feature(w, lane, back, f) - low) / (high - low)), BINS - 1)
    return filled == (1 << BINS) - 1


@inner
def _fills_a_curve(w: Work, lane: int) -> bool:
    """On the way to a long cycle, or in the bands of weak chaos, returns gather in clusters."""
    fills = _fills_its_range(w, lane, UPTIME)
    for i in range(w.n):
        if is_alive(w, i, lane) and not w.doomed[i, lane]:
            fills = fills or _fills_its_range(w, lane, LEVELS + i)
    return fills and least_lag(w, lane, RETURNS // 2) == 0


@inner
def classify(w: Work, lane: int) -> int:
    """The outcome of an irregular cell, once its tangent has been followed."""
    rate, error = exponent(w, lane)
    length = w.block_length[lane]
    stretch = rate * BLOCKS * length
    if stretch > STRETCHED and rate > SURE * error:
        # Chaos that has just fallen onto a cycle stretches no more.
        late = (w.stretch[BLOCKS, lane] - w.stretch[BLOCKS - QUARTER, lane]) / (QUARTER * length)
        return Outcome.CHAOS.value if late > 0.25 * rate else Outcome.UNDECIDED.value
    if not _keeps_range(w, lane, CLOSELY):
        return Outcome.UNDECIDED.value
    if w.incommensurate[lane] and stretch < -STRETCHED:
        return Outcome.QUASIPERIODIC.value
    early, late = _uptime_scatter(w, lane, 0), _uptime_scatter(w, lane, 3)
    noise = 1e-5 * feature(w, lane, 0, UPTIME)
    lasting = abs(early - late) <= SAME_SCATTER * late + noise and _fills_a_curve(w, lane)
    drifting = w.restless[lane] and not w.incommensurate[lane]
    if abs(stretch) < UNSTRETCHED and lasting and not drifting:
        return Outcome.QUASIPERIODIC.value
    return Outcome.UNDECIDED.value
