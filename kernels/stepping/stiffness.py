"""When a cell is better served by the implicit method.

The test is that of Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.2: two
stages at the step's end give the size of the dominant eigenvalue.
"""

import math

from kernels.jit import inner
from kernels.workspace import LOGARITHMIC, Work

STIFF_STEPS, STEPS_AHEAD = 2000.0, 5000.0  # Steps bound by stability, taken and to come.
FIRST_LOOK = 256.0
# At a loose tolerance the implicit method's lower order costs little, and it pays far sooner.
LOOSE, EARLY_LOOK, FEW_AHEAD = 3e-5, 24.0, 200.0


@inner
def is_loose(w: Work) -> bool:
    return w.rtol >= LOOSE and not w.careful and not w.implicit_size


@inner
def _stability_bound(w: Work, lane: int) -> bool:
    """Whether h |lambda| of the last step was near the method's limit, about half its stages."""
    apart = rates_apart = 0.0
    for i in range(w.total):
        unit = abs(w.y_new[i, lane]) + abs(w.stage[i, lane])
        if i < w.n:
            unit = 1.0 if w.status[i, lane] == LOGARITHMIC else unit + w.floor[i, lane] / w.rtol
        if unit > 0.0 and not w.n <= i < w.size:
            dx = (w.y_new[i, lane] - w.stage[i, lane]) / unit
            df = (w.rate_new[i, lane] - w.k[(w.stages - 2) * w.total + i, lane]) / unit
            apart += dx * dx
            rates_apart += df * df
    return w.h[lane] * math.sqrt(rates_apart / apart) > w.stages / 3.0


@inner
def _crawls(w: Work, lane: int) -> bool:
    """Whether a step moves each species by less than a quarter of what an implicit one could."""
    for i in range(w.n):
        size = 1.0 if w.status[i, lane] == LOGARITHMIC else abs(w.y[i, lane])
        if abs(w.rate[i, lane]) * w.h[lane] > size * math.sqrt(math.sqrt(w.rtol)):
            return False
    return True


@inner
def is_stiff(w: Work, lane: int, steps: float) -> bool:
    """Look at a lane that has taken so many steps since the last look."""
    if w.implicit_size or (w.steps[lane] < FIRST_LOOK and not is_loose(w)):
        return False
    bound, ahead = _stability_bound(w, lane), (w.t_max - w.t[lane]) / w.stride[lane]
    w.stiff_steps[lane] = max(w.stiff_steps[lane] + (steps if bound else -0.25 * steps), 0.0)
    if is_loose(w) and bound and ahead > FEW_AHEAD + 2.0 * w.steps[lane] and _crawls(w, lane):
        return True
    return w.stiff_steps[lane] > STIFF_STEPS and ahead > STEPS_AHEAD
