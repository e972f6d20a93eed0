"""The ranges that the variables cover, which is all that a run remembers of its path.

Steps widen the *recent* range. Each checkpoint folds that into the others: the *calm* range, which
starts again whenever it gets wide; the current *window*, each half as long again as the last; and
the current *block* of the run's second half.
"""

import math

from kernels.events.populations import is_alive, size_of
from kernels.jit import inner
from kernels.simd.memory import Rows
from kernels.workspace import LOGARITHMIC, Work

RARE = 1e-4  # Of its peak: a population below this may be on its way out.
SETTLED = 1e-4  # The relative width of a calm range, and its distance from an equilibrium.
SETTLED_FORCED = 1e-6  # The same under forcing, where a faint response is still a cycle.


@inner
def is_forced(w: Work, lane: int) -> bool:
    return w.forcing_period[lane] > 0.0 or w.restless[lane] != 0.0


@inner
def spread(w: Work, i: int, lane: int, low: float, high: float) -> float:
    """A range's width, relative to its top for a population and to its peak for other variables."""
    if w.status[i, lane] == LOGARITHMIC:
        return min(high - low, 1.0)
    unit = w.peak[i, lane] if w.signed[i] else high
    return min((high - low) / unit, 1.0) if unit > 0.0 else 0.0


@inner
def is_rare(w: Work, i: int, lane: int, high: float) -> bool:
    return not w.signed[i] and size_of(w, i, lane, high) <= RARE * w.peak[i, lane]


@inner
def restart_range(w: Work, lane: int, low: Rows, high: Rows) -> None:
    for i in range(w.size):
        low[i, lane] = high[i, lane] = w.y[i, lane]


@inner
def restart_calm(w: Work, lane: int) -> None:
    restart_range(w, lane, w.calm_low, w.calm_high)
    w.calm_since[lane] = w.t[lane]


@inner
def raise_peaks(w: Work, lane: int) -> None:
    for i in range(w.n):
        if w.status[i, lane] != LOGARITHMIC:
            top = max(abs(w.recent_low[i, lane]), abs(w.recent_high[i, lane]))
            w.peak[i, lane] = max(w.peak[i, lane], top)
            if w.signed[i]:
                w.floor[i, lane] = max(w.floor[i, lane], w.atol * w.peak[i, lane])
            elif w.floor[i, lane] < w.rtol * w.y[i, lane]:
                w.floor[i, lane] = 0.0  # It has outgrown the allowance for leaving zero.


@inner
def fold_recent(w: Work, lane: int) -> float:
    """Fold in the recent range; return its widest spread among the species that are not rare."""
    widest, calm = 0.0, True
    limit = SETTLED_FORCED if is_forced(w, lane) else SETTLED
    for i in range(w.n):
        if not is_alive(w, i, lane):
            continue
        low, high = w.recent_low[i, lane], w.recent_high[i, lane]
        for row in range(2 * w.size + i, 8 * w.size, 2 * w.size):  # Calm, window and block.
            w.recent_low[row, lane] = min(w.recent_low[row, lane], low)
            w.recent_high[row, lane] = max(w.recent_high[row, lane], high)
        if not is_rare(w, i, lane, w.calm_high[i, lane]):
            widest = max(widest, spread(w, i, lane, low, high))
            calm &= spread(w, i, lane, w.calm_low[i, lane], w.calm_high[i, lane]) <= limit
    if not calm:
        restart_calm(w, lane)
    return widest


@inner
def whole_periods(w: Work, lane: int, length: float, up: bool) -> float:
    """The length rounded to the forcing's period, if there is one and it fits."""
    period = w.forcing_period[lane]
    if period > 0.0 and (up or length >= period):
        return period * (math.ceil(length / period) if up else math.floor(length / period))
    return length
