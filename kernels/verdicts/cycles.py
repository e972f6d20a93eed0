"""Cycles and their least period.

The returns must repeat with some lag, and Aitken's extrapolation must put their limit close by:
the limit of a slow spiral is its centre, a whole amplitude away.
"""

import math

from kernels.events.populations import held_as, is_alive, is_sunk, level_of
from kernels.jit import inner
from kernels.stepping.control import FINEST_RTOL
from kernels.verdicts.ranges import is_rare
from kernels.verdicts.returns import (
    CLOSE,
    LEVELS,
    change,
    distance,
    last_return,
    least_lag,
    past_return,
    period,
    top_level,
    usable_returns,
)
from kernels.verdicts.statistics import discard_measurement, start_measuring
from kernels.workspace import Work

LONGEST_LAG, UNFORCED_RETURNS = 64, 32
# Distances between returns, as fractions of the amplitude:
CONVERGED = 1e-5  # from the limit, to stop;
CONVERGING = 2e-2  # from the limit, for a verdict when time runs out;
DRIFT = 1e-7  # in one period, is none, as on a neutral cycle.
# The relative tolerances to which a cell is tightened on the way.
SHARP, SHARPEST = 1e-8, 1e-10
IN_TIME = 1e-4  # Of the forcing's period.
SLOWEST_DECLINE = 1e-4  # In the logarithm of a fading species, each period.


@inner
def drop_cycle(w: Work, lane: int) -> None:
    if w.lag[lane]:
        w.lag[lane] = 0
        discard_measurement(w, lane)
        if w.block[lane] >= 0:
            start_measuring(w, lane, math.inf)


@inner
def set_section(w: Work, lane: int, i: int, size: float, amplitude: float) -> None:
    """Start afresh with the section where species i has this size; -1 for no section."""
    drop_cycle(w, lane)
    w.section[lane], w.section_value[lane], w.amplitude[lane] = i, size, amplitude
    w.returned[lane] = w.judged[lane] = 0
    w.sharpness[lane] = 1.0
    w.fell_at[lane] = w.t[lane]
    if i >= 0:
        w.above[lane] = w.y[i, lane] > held_as(w, i, lane, size)


@inner
def _declines(w: Work, lane: int, i: int, baseline: int, lag: int) -> bool:
    """Whether the population's growth rate stays negative when extrapolated to a size of zero."""
    if is_sunk(w, i, lane):
        return w.fading[i, lane] != 0.0
    middle = past_return(w, lane, baseline)[LEVELS + i]
    late = past_return(w, lane, 0)[LEVELS + i] - middle
    early = middle - past_return(w, lane, 2 * baseline)[LEVELS + i]
    if not late < -SLOWEST_DECLINE * baseline / lag:
        return False
    return late + abs(early - late) / math.expm1(-late) < 0.5 * late


@inner
def _remaining(w: Work, lane: int, baseline: int) -> float:
    """Aitken's estimate of the distance to the limit, from four returns so far apart."""
    d1 = distance(w, lane, 0, baseline, math.inf)
    d2 = distance(w, lane, baseline, baseline, math.inf)
    d3 = distance(w, lane, 2 * baseline, baseline, math.inf)
    if max(d1, d2, d3) <= min(DRIFT * baseline, CONVERGED):
        return d1
    ratio = max(d1 / d2, d2 / d3 if d2 > DRIFT else 0.0)
    remaining = d1 * ratio / (1.0 - ratio) if ratio < 1.0 else math.inf
    # One species may creep on while the others' larger changes die away.
    a, b, c = (
        past_return(w, lane, 0),
        past_return(w, lane, baseline),
        past_return(w, lane, 2 * baseline),
    )
    for i in range(w.n):
        if is_alive(w, i, lane) and not w.doomed[i, lane]:
            late, early = change(w, lane, i, a, b), change(w, lane, i, b, c)
            if abs(late) > max(DRIFT, 0.01 * d1) and late * early > 0.0:
                own = abs(late) * late / (early - late) if abs(late) < abs(early) else math.inf
                remaining = max(remaining, own)
    return max(remaining, d1 if ratio < 0.5 else 0.0)


@inner
def _suspect_fading(w: Work, lane: int, rare_only: bool) -> None:
    """Leave out of the distances, for now, the populations whose peaks keep falling."""
    for i in range(w.n):
        suspect = False
        if is_alive(w, i, lane) and not w.signed[i] and i != w.section[lane]:
            high = w.window_high[i, lane]
            falling = level_of(w, i, lane, high) < top_level(w, lane, i) - 0.1
            below = w.window_top[i, lane] < 0.5 * w.peak[i, lane]
            rare = is_rare(w, i, lane, high) and w.window_top[i, lane] < 0.1 * w.peak[i, lane]
            suspect = rare or (falling and below and not rare_only)
        w.doomed[i, lane] = suspect


@inner
def _has_converged(w: Work, lane: int, lag: int, baseline: int, limit: float) -> bool:
    _suspect_fading(w, lane, limit == CONVERGED)
    for i in range(w.n):
        if w.doomed[i, lane] and not _declines(w, lane, i, baseline, lag):
            w.doomed[i, lane] = False
        if w.level[i] > 0.0 if w.doomed[i, lane] else is_sunk(w, i, lane):
            return False  # It has yet to cross its level, or its fate is unknown.
    for back in range(0, 3 * baseline, baseline):  # Chaos may pass near a cycle, but not for long.
        if distance(w, lane, back, lag, math.inf) > max(CLOSE, limit):
            return False
    remaining = _remaining(w, lane, baseline)
    for shorter in range(1, lag):  # Returns that alternate about a limit are no longer cycle.
        if distance(w, lane, 0, shorter, math.inf) < 20.0 * remaining:
            return False
    return remaining <= limit


@inner
def _agrees_with_forcing(w: Work, lane: int, lag: int) -> bool:
    """A forced cycle keeps time with the forcing, whose own least period may be a half or a third
    of the one that its formula shows. Any other must show that it does not feel the forcing."""
    if w.forcing_period[lane] > 0.0:
        turns = period(w, lane, lag) / w.forcing_period[lane]
        for parts in range(1, 7):
            count = parts * turns
            if abs(count - math.floor(count + 0.5)) <= IN_TIME * min(count, 1.0):
                return True
    elif not w.incommensurate[lane]:
        return True
    if usable_returns(w, lane) < UNFORCED_RETURNS + lag:
        return False
    for back in range(UNFORCED_RETURNS):
        if distance(w, lane, back, lag, 3.0 * DRIFT) > 3.0 * DRIFT:
            return False
    return True


@inner
def _is_parting(w: Work, lane: int, lag: int) -> bool:
    """Whether two species that are almost alike move apart from period to period.

    A start near a symmetry can follow an unstable cycle closely. The departure is then far below
    the error of either species, but shows in their difference, where those errors cancel.
    """
    a, b, c = past_return(w, lane, 0), past_return(w, lane, lag), past_return(w, lane, 2 * lag)
    for i in range(LEVELS, w.features):
        for j in range(LEVELS, i):
            now, before, earlier = abs(a[i] - a[j]), abs(b[i] - b[j]), abs(c[i] - c[j])
            unit = w.peak[i - LEVELS, lane] if w.signed[i - LEVELS] else 1.0
            if 0.0 < earlier < before < now < CLOSE * unit and now - before > 1e-14 * unit:
                return True
    return False


@inner
def _sharpen(w: Work, lane: int, lag: int) -> None:
    """Tighten the tolerance as the returns close in, and further if they stall on its noise."""
    apart = distance(w, lane, 0, lag, math.inf)
    stalled = usable_returns(w, lane) >= 2 * lag and apart > 0.99 * distance(w, lane, lag, lag, 1.0)
    unit = min(10.0 * w.amplitude[lane], 1.0) / w.rtol
    if stalled and apart <= CONVERGED and w.sharpness[lane] <= 2.0 * SHARP * unit:
        w.sharpness[lane] = min(w.sharpness[lane], max(SHARPEST * unit, FINEST_RTOL / w.rtol))
    elif stalled or apart <= 0.1 * CLOSE:
        w.sharpness[lane] = min(w.sharpness[lane], SHARP * unit)


@inner
def judge_return(w: Work, lane: int) -> None:
    """Set `w.lag` if the returns have converged; one period is then measured."""
    w.judged[lane] = w.returned[lane]
    ending = w.t[lane] >= 0.9 * w.t_max
    _suspect_fading(w, lane, not ending)
    lag = least_lag(w, lane, LONGEST_LAG)
    found = False
    if lag == 0:
        w.sharpness[lane] = 1.0
    else:
        _sharpen(w, lane, lag)
        longest = usable_returns(w, lane) // (3 * lag) * lag
        if longest >= lag:
            found = _has_converged(w, lane, lag, lag, CONVERGED)
        if longest >= lag and not found:
            ending = w.t[lane] + 4.0 * period(w, lane, lag) + 2.0 * w.memory[lane] >= w.t_max
            found = _has_converged(w, lane, lag, longest, CONVERGING if ending else CONVERGED)
    found = found and _agrees_with_forcing(w, lane, lag) and not _is_parting(w, lane, lag)
    if not found or lag != w.lag[lane]:
        drop_cycle(w, lane)
    if found and not w.lag[lane]:
        w.lag[lane] = lag
        start_measuring(w, lane, period(w, lane, lag))


@inner
def is_cycling(w: Work, lane: int) -> bool:
    """Whether a cycle has been measured, has outlasted the model's memory and still goes on."""
    return (
        w.lag[lane] > 0
        and not w.measured[lane]
        and w.t[lane] >= w.measure_start[lane] + 2.0 * w.memory[lane]
        and w.t[lane] <= last_return(w, lane) + 1.05 * period(w, lane, w.lag[lane])
    )
