"""Returns to a Poincare section, and the distances between them.

A return is described by its time, the interval since the last, the part of that spent above the
section, and every species' level. The two durations stand in for the history of a delayed model
and the phase of a forced one. Distances are fractions of the amplitude.
"""

import math

from kernels.events.populations import held_as, is_alive, level_of
from kernels.jit import inner
from kernels.simd.memory import Floats, skip
from kernels.stepping.dense import first_crossing, quartic, value
from kernels.workspace import BLOCKS, RETURNS, Work

TIME, INTERVAL, UPTIME, LEVELS = range(4)
CLOSE = 1e-3  # A return this near an earlier one may be its repetition.


@inner
def past_return(w: Work, lane: int, back: int) -> Floats:
    """The return so many before the latest."""
    return skip(w.returns, (lane * RETURNS + (w.returned[lane] - 1 - back) % RETURNS) * w.features)


@inner
def last_return(w: Work, lane: int) -> float:
    return past_return(w, lane, 0)[TIME]


@inner
def feature(w: Work, lane: int, back: int, f: int) -> float:
    return past_return(w, lane, back)[f]


@inner
def period(w: Work, lane: int, lag: int) -> float:
    return last_return(w, lane) - past_return(w, lane, lag)[TIME]


@inner
def _record_return(w: Work, lane: int, s: float) -> None:
    time = w.t[lane] + s * w.h[lane]
    before = last_return(w, lane) if w.returned[lane] else math.nan
    w.returned[lane] += 1
    features = past_return(w, lane, 0)
    above = w.fell_at[lane] - before
    features[TIME], features[INTERVAL], features[UPTIME] = time, time - before, above
    for i in range(w.n):
        features[LEVELS + i] = level_of(w, i, lane, value(quartic(w, i, lane), s))
    if w.block[lane] >= 0 and w.returned[lane] > 1:
        half = 3 if 2 * w.block[lane] >= BLOCKS else 0
        w.moments[half, lane] += 1.0
        w.moments[half + 1, lane] += above
        w.moments[half + 2, lane] += above * above


@inner
def find_returns(w: Work, lane: int) -> None:
    """Follow the step's crossings of the section; the upward ones are returns."""
    i = w.section[lane]
    p, target, s = quartic(w, i, lane), held_as(w, i, lane, w.section_value[lane]), 0.0
    for _ in range(4):
        s = first_crossing(p, target, 1.0 if w.above[lane] else -1.0, s)
        if s > 1.0:
            break
        if w.above[lane]:
            w.fell_at[lane] = w.t[lane] + s * w.h[lane]
        else:
            _record_return(w, lane, s)
        w.above[lane] = not w.above[lane]


@inner
def top_level(w: Work, lane: int, i: int) -> float:
    return math.log(max(w.window_top[i, lane], 1e-300))


@inner
def change(w: Work, lane: int, i: int, a: Floats, b: Floats) -> float:
    """How species i differs between two returns, in amplitudes. A trough counts by its depth."""
    level = a[LEVELS + i]
    unit = w.peak[i, lane]
    if not w.signed[i]:
        unit = 1.0 + abs(top_level(w, lane, i) - level)
    return (level - b[LEVELS + i]) / (unit * w.amplitude[lane]) if unit > 0.0 else 0.0


@inner
def distance(w: Work, lane: int, back: int, lag: int, enough: float) -> float:
    """Between two returns, without the doomed species. Gives up once it exceeds `enough`."""
    a, b = past_return(w, lane, back), past_return(w, lane, back + lag)
    apart = max(abs(a[INTERVAL] - b[INTERVAL]), 5.0 * abs(a[UPTIME] - b[UPTIME])) / a[INTERVAL]
    for i in range(w.n):
        if apart <= enough and is_alive(w, i, lane) and not w.doomed[i, lane]:
            apart = max(apart, abs(change(w, lane, i, a, b)))
    return apart


@inner
def usable_returns(w: Work, lane: int) -> int:
    """How far back one may look: the very first return has no durations."""
    return min(w.returned[lane] - 2, RETURNS - 1)


@inner
def least_lag(w: Work, lane: int, longest: int) -> int:
    """The least lag at which the latest return is CLOSE to an earlier one; 0 if there is none."""
    for lag in range(1, min(longest, usable_returns(w, lane)) + 1):
        if distance(w, lane, 0, lag, CLOSE) <= CLOSE:
            return lag
    return 0
