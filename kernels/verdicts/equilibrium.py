"""Whether a run ends at an equilibrium, and who is lost in the limit.

Standing still proves nothing: a state also lingers at a saddle or where a fold has been. So there
must be an exact equilibrium nearby, it must be stable, and the state and its history must lie where
the linearisation holds. A population that is zero there is lost at infinite time.
"""

import math

from kernels.events.clock import copy_environment
from kernels.events.populations import is_alive, size_of
from kernels.jit import inner
from kernels.verdicts.blocks import QUARTER, block_spread
from kernels.verdicts.newton import (
    ALMOST_ZERO,
    FOUND,
    SINGULAR,
    evaluate,
    find_rightmost,
    modes_hold,
    newton,
)
from kernels.verdicts.ranges import SETTLED, is_forced, is_rare, restart_calm
from kernels.workspace import BLOCKS, LOST, WAITING, Work

UNSETTLED, AT_REST, UNSTABLE, UNKNOWN = range(4)
ZERO = 1e-9  # Of its present size: where Newton's method leaves a population that vanishes.
NEUTRAL = 1e-6  # A growth rate below this over `t_max` is zero.
WEAK_FOCUS = 0.01  # The squared distance must be below this times the damping ratio.
APPROACHING, SWING = 0.1, 0.3  # The distance and the range allowed when time has run out.
FORCED_PERIODS = 32.0  # Of calm, in which a resonance could show.
LONG_RUN = 200.0  # In units of the fastest time scale: a shorter run is merely unfinished.


@inner
def _prepare(w: Work, lane: int, without_fading: bool) -> int:
    """Start Newton's method from the state; return the number of free species."""
    count = 0
    for i in range(w.n):
        w.point[i] = 0.0
        w.doomed[i, lane] = without_fading and is_alive(w, i, lane) and w.fading[i, lane] != 0.0
        if is_alive(w, i, lane) and not w.doomed[i, lane]:
            w.point[i] = size_of(w, i, lane, w.y[i, lane])
            if w.signed[i]:
                w.unit[i] = w.peak[i, lane] if w.peak[i, lane] > 0.0 else 1.0
            else:
                w.unit[i] = w.point[i] = max(w.point[i], 1e-100 * w.peak[i, lane], 1e-200)
            w.free[count] = i
            count += 1
    return count


@inner
def _vanishes(w: Work, i: int) -> bool:
    return not w.signed[i] and w.point[i] <= ZERO * w.unit[i]


@inner
def _offset(w: Work, i: int, lane: int) -> float:
    """How far the calm range of species i reaches from the equilibrium."""
    low, high = size_of(w, i, lane, w.calm_low[i, lane]), size_of(w, i, lane, w.calm_high[i, lane])
    return max(abs(high - w.point[i]), abs(low - w.point[i]))


@inner
def _distance(w: Work, lane: int, count: int) -> float:
    """The largest relative offset; infinite if a vanishing population is not yet rare."""
    distance = 0.0
    for a in range(count):
        i = w.free[a]
        if not _vanishes(w, i):
            distance = max(distance, _offset(w, i, lane) / w.unit[i])
        elif is_forced(w, lane) or not is_rare(w, i, lane, w.calm_high[i, lane]):
            return math.inf
    return distance


@inner
def _analyse(w: Work, lane: int, count: int) -> None:
    """Set the known growth rate and frequency, unless this equilibrium has been met before."""
    known = not is_forced(w, lane) and not w.guards
    for i in range(w.n):
        size = 0.0 if _vanishes(w, i) else w.point[i]
        known &= abs(size - w.known_state[i, lane]) <= 1e-9 * abs(size)
        w.known_state[i, lane] = size
    if not known:
        for a in range(count):
            if _vanishes(w, w.free[a]):
                w.point[w.free[a]] = ALMOST_ZERO * w.unit[w.free[a]]
        evaluate(w)
        find_rightmost(w, lane, count)
        w.known_growth[lane], w.known_frequency[lane] = w.root[0], w.root[1]


@inner
def _fastest_rate(w: Work, lane: int, count: int) -> float:
    fastest = w.known_frequency[lane]
    for a in range(count):
        fastest = max(fastest, abs(w.steady[w.n + w.free[a] * (w.n + 1)]))
    return fastest


@inner
def _is_approaching(w: Work, lane: int, count: int) -> bool:
    """Whether the second half of a long run closed in at the rate that the linearisation gives."""
    growth, length = w.known_growth[lane], w.block_length[lane]
    elapsed = 2.0 * BLOCKS * length
    if growth * elapsed > -0.1 or _fastest_rate(w, lane, count) * elapsed < LONG_RUN:
        return False
    frequency = w.known_frequency[lane]
    if QUARTER * length < max(w.memory[lane], 2.0 * math.pi / frequency if frequency else 0.0):
        return False
    early = late = 0.0
    for a in range(count):
        if not _vanishes(w, w.free[a]):
            early = max(early, block_spread(w, w.free[a], lane, 0))
            late = max(late, block_spread(w, w.free[a], lane, BLOCKS - QUARTER))
    expected = early * math.exp(0.5 * growth * (BLOCKS - QUARTER) * length)
    return late <= SWING and late <= max(expected, 0.01 * SETTLED if frequency == 0.0 else 0.0)


@inner
def _balances(w: Work, lane: int, count: int) -> bool:
    """Whether each rate is zero beside its terms, and not just too slow to matter by `t_max`."""
    for k in range(w.guards):
        if w.sliding[k, lane]:  # The rate across the guard is rounding, and so are its terms.
            return True
    for a in range(count):
        i, terms = w.free[a], 0.0
        for j in range(w.n):
            size = w.peak[j, lane] if w.signed[j] else w.point[j]
            terms += abs(w.steady[w.n + i * w.n + j]) * size if size else 0.0
        if abs(w.steady[i]) > 1e-6 * terms:
            return False
    return True


@inner
def _holds_exactly(w: Work, lane: int, count: int) -> int:
    """Put the vanishing species at zero, and check that this equilibrium can be reached."""
    for a in range(count):
        i = w.free[a]
        if _vanishes(w, i):
            w.point[i], w.doomed[i, lane] = 0.0, True
        elif abs(w.point[i]) < 1e-14 * w.unit[i]:
            w.point[i] = 0.0
    evaluate(w)
    for i in range(w.n):
        if w.armed[i, lane] and is_alive(w, i, lane):  # It must stay clear of its level.
            if w.point[i] - w.level[i] <= 3.0 * _offset(w, i, lane):
                return UNSETTLED
        elif w.status[i, lane] == WAITING and w.steady[i] > 0.0:
            return UNSETTLED
    for a in range(count):
        if w.doomed[w.free[a], lane] and w.steady[w.free[a]] != 0.0:
            return UNKNOWN if math.isnan(w.steady[w.free[a]]) else UNSETTLED
    return AT_REST if modes_hold(w, lane) and _balances(w, lane, count) else UNSETTLED


@inner
def _examine(w: Work, lane: int, calm: bool, ending: bool, without_fading: bool) -> int:
    count = _prepare(w, lane, without_fading)
    found = newton(w, count, APPROACHING if ending else SETTLED)
    if found != FOUND:
        return UNKNOWN if found == SINGULAR else UNSETTLED
    distance = _distance(w, lane, count) if calm else math.inf
    if distance > SETTLED and not ending:
        if distance < math.inf:
            restart_calm(w, lane)
        return UNSETTLED
    _analyse(w, lane, count)
    growth, frequency = w.known_growth[lane], w.known_frequency[lane]
    if math.isnan(growth):
        return UNKNOWN
    neutral = max(NEUTRAL / w.t_max, 1e-13 * _fastest_rate(w, lane, count))
    if growth > neutral:
        return UNSTABLE if distance <= SETTLED else UNSETTLED
    safe = distance <= SETTLED and distance**2 * frequency <= WEAK_FOCUS * max(-growth, 0.0)
    if safe or (ending and _is_approaching(w, lane, count)):
        return _holds_exactly(w, lane, count)
    return UNSETTLED


@inner
def settle(w: Work, lane: int, ending: bool) -> int:
    """Judge the state. If it is AT_REST, `w.point` is the equilibrium and `w.doomed` is set.

    Under forcing, and where the model is singular at zero, the linearisation says nothing of the
    rare species: they are judged by their mean growth rate, and the others without them.
    """
    forced, fading, anyone = is_forced(w, lane), False, False
    for i in range(w.n):
        fading |= is_alive(w, i, lane) and w.fading[i, lane] != 0.0
        anyone |= w.status[i, lane] != LOST
    needed = max(w.memory[lane], (w.t[lane] - w.origin[lane]) / 3.0 if forced else 0.0)
    needed = max(
        needed, min(FORCED_PERIODS * w.forcing_period[lane], (w.t_max - w.origin[lane]) / 3.0)
    )
    calm = w.t[lane] - w.calm_since[lane] >= needed or not anyone
    ending = ending and not forced and w.block[lane] == BLOCKS
    if not (calm or ending):
        return UNSETTLED
    copy_environment(w, lane)
    verdict = _examine(w, lane, calm, ending, forced)
    if (verdict == UNKNOWN or (w.singular and verdict != AT_REST)) and fading and not forced:
        w.known_state[0, lane] = math.nan
        verdict = _examine(w, lane, calm, False, True)
        w.known_state[0, lane] = math.nan
    return verdict


@inner
def may_yet_reverse(w: Work, lane: int) -> bool:
    """Whether the first two species could still meet on their way to the equilibrium."""
    if not w.reversal_sign[lane]:
        return False
    left = _offset(w, 0, lane) + _offset(w, 1, lane)
    resolved = left > 1e-8 * min(w.peak[0, lane], w.peak[1, lane])
    return resolved and abs(w.point[0] - w.point[1]) <= 10.0 * left
