"""The largest Lyapunov exponent, from the growth of a tangent (Benettin et al. 1980).

The tangent is integrated as further variables of the model, with delays of their own. Its growth
in each block is one estimate; their mean is the exponent and their scatter its uncertainty.
"""

import math

from kernels.delays.ring import scale_stored
from kernels.events.populations import is_alive
from kernels.jit import inner
from kernels.workspace import BLOCKS, Work

RESCALE = 1e20


@inner
def _rescale(w: Work, lane: int, factor: float) -> None:
    for i in range(w.n, w.size):
        kept = 0.0 if w.fading[i - w.n, lane] else factor
        w.y[i, lane] *= kept
    for j in range(w.delays // 2, w.delays):
        for i in range(w.chain_start[j], w.chain_start[j + 1]):
            w.y[i, lane] *= factor
        if w.capacity:
            scale_stored(w, j, lane, factor)
    w.stretch_offset[lane] -= math.log(factor)
    w.last_norm[lane] *= factor


@inner
def follow_tangent(w: Work, lane: int, steps: float) -> bool:
    """Update the tangent's size after so many steps; say if it had to be rescaled.

    The size is the largest since the last look, as a delayed tangent passes through zero.
    """
    norm = 0.0
    for i in range(w.n):
        if is_alive(w, i, lane) and not w.fading[i, lane] and w.peak[i, lane] > 0.0:
            size = max(abs(w.recent_low[w.n + i, lane]), abs(w.recent_high[w.n + i, lane]))
            norm = max(norm, size if w.closed[i, lane] else size / w.peak[i, lane])
    w.last_norm[lane] = norm if steps >= 8.0 else max(norm, w.last_norm[lane])
    if norm > RESCALE or 0.0 < norm < 1.0 / RESCALE:
        _rescale(w, lane, 1.0 / norm)
        return True
    return False


@inner
def exponent(w: Work, lane: int) -> tuple[float, float]:
    """The exponent and its standard error; NaN if a switch on the state made the rates jump."""
    length = w.block_length[lane]
    if w.block[lane] < BLOCKS or w.jumped_at[lane] > w.t_max - BLOCKS * length:
        return math.nan, math.nan
    mean = (w.stretch[BLOCKS, lane] - w.stretch[0, lane]) / BLOCKS
    scatter = 0.0
    for b in range(BLOCKS):
        scatter += (w.stretch[b + 1, lane] - w.stretch[b, lane] - mean) ** 2
    largest = mean / length if w.last_norm[lane] > 0.0 else -math.inf
    for i in range(w.n):
        if is_alive(w, i, lane) and w.fading[i, lane]:
            largest = max(largest, w.slope[i, lane])
    return largest, math.sqrt(scatter / (BLOCKS * (BLOCKS - 1))) / length
