"""Whether a run ends at an equilibrium, and who is lost in the limit.

Standing still proves nothing: a state also lingers at a saddle or where a fold has been. So there
must be an exact equilibrium nearby, and it must have captured the state: provably, or else by being
stable, with the state and its history where the linearisation holds. A population that is zero
there is lost at infinite time.
"""

import math

from kernels.apart import apart
from kernels.flow.holding import LOST, WAITING, Holding, is_alive, level_of, size_of
from kernels.jit import inner
from kernels.judge.capture import MOST_SPECIES, Capture, capture_excess, remember_start
from kernels.judge.rare import keep_their_order
from kernels.judge.search import (
    ALMOST_ZERO,
    FOUND,
    SINGULAR,
    Search,
    Subject,
    evaluate,
    feeds_the_doomed,
    find_rightmost,
    jacobian_entry,
    modes_hold,
    newton,
    read_state,
    vanishes,
)
from kernels.observe.blocks import BLOCKS, QUARTER, Blocks, are_complete, level_range
from kernels.observe.evidence import Evidence
from kernels.observe.extent import Range, size_at, spread
from kernels.observe.ranges import RARE, SETTLED
from kernels.observe.timing import is_forced

# Findings. NOT_YET asks for a fresh calm range, as the present one reaches too far back.
UNSETTLED, AT_REST, UNSTABLE, UNKNOWN, NOT_YET = range(5)
NEUTRAL = 1e-8  # A growth rate below this over the time that has passed is zero.
ROUNDING = 1e-13  # So is one below this times the fastest rate.
WEAK_FOCUS = 0.01  # The squared distance must be below this times the damping ratio.
REACH = 0.2  # The distance from which a proof is tried.
APPROACHING, SWING = 0.1, 0.3  # The distance and the range allowed at a review.
FORCED_PERIODS = 32.0  # Of calm, in which a resonance could show.
LONG_SINCE = 200.0  # E-folds by which any departure from an unstable state would have grown.
LONG_RUN = 200.0  # In units of the fastest time scale: a shorter run is merely unfinished.


@inner
def _prepare(search: Search, subject: Subject, lane: int) -> int:
    """Start Newton's method from the state, without the doomed; return the free species' number."""
    holding, count, top = subject.holding, 0, -math.inf
    read_state(search, subject, lane)
    for i in range(search.n):
        peak = holding.peak[i, lane]
        if search.doomed[i]:
            top = max(top, level_of(holding, i, lane, subject.state.y[i, lane]))
        elif is_alive(holding, i, lane):
            if holding.signed[i]:
                search.unit[i] = peak if peak > 0.0 else 1.0
            else:
                search.unit[i] = search.point[i] = max(search.point[i], 1e-100 * peak, 1e-200)
            search.free[count] = i
            count += 1
    for i in range(search.n):  # Their ratios must stay defined.
        if search.doomed[i] and holding.singular:
            level = level_of(holding, i, lane, subject.state.y[i, lane])
            search.point[i] = 1e-80 * math.exp(max(level - top, -150.0))
    return count


@inner
def _offset(search: Search, holding: Holding, calm: Range, i: int, lane: int) -> float:
    """How far the calm range of species i reaches from the equilibrium."""
    low, high = size_at(holding, i, calm.low[i, lane]), size_at(holding, i, calm.high[i, lane])
    return max(abs(high - search.point[i]), abs(low - search.point[i]))


@inner
def _distance(search: Search, holding: Holding, calm: Range, lane: int, count: int) -> float:
    """The largest relative offset; a vanishing population that is just rare counts as SETTLED."""
    distance = 0.0
    for a in range(count):
        i = search.free[a]
        offset = _offset(search, holding, calm, i, lane)
        if not vanishes(search, holding, i):
            distance = max(distance, offset / search.unit[i])
        elif offset > RARE * holding.peak[i, lane]:
            distance = max(distance, offset / holding.peak[i, lane] * (SETTLED / RARE))
    return distance


@inner
def _fastest_rate(search: Search, count: int) -> float:
    fastest = search.root[1]
    for a in range(count):
        fastest = max(fastest, abs(jacobian_entry(search, search.free[a], search.free[a])))
    return fastest


@inner
def _balances(search: Search, subject: Subject, lane: int, count: int) -> bool:
    """Whether each rate is zero beside its terms, and not just too slow to have mattered yet."""
    holding = subject.holding
    for k in range(search.guards):
        if subject.guards.sliding[k, lane]:  # The rate across it is rounding, and so are its terms.
            return True
    for a in range(count):
        i, terms = search.free[a], 0.0
        for j in range(search.n):
            size = holding.peak[j, lane] if holding.signed[j] else search.point[j]
            terms += abs(jacobian_entry(search, i, j)) * size if size else 0.0
        if abs(search.steady[i]) > 1e-6 * terms:
            return False
    return True


@inner
def _may_return(holding: Holding, i: int, lane: int) -> bool:
    restocked = holding.restocked[i] != 0 and not is_alive(holding, i, lane)
    return restocked or holding.status[i, lane] == WAITING


@inner
def _can_be_reached(search: Search, subject: Subject, lane: int, count: int) -> int:
    """Put the vanishing species at zero and check the point. `correction` says how far below it
    each species may yet go."""
    holding, point = subject.holding, search.point
    rounding = ROUNDING * _fastest_rate(search, count)
    if search.root[0] > -rounding and rounding * subject.state.t[lane] > 0.1:
        return UNSETTLED  # On a threshold, an algebraic approach has stalled for want of digits.
    for a in range(count):
        i = search.free[a]
        if vanishes(search, holding, i):
            point[i], search.doomed[i] = 0.0, True
        elif abs(point[i]) < 1e-14 * search.unit[i]:
            point[i] = 0.0
    for i in range(search.n):
        point[i] = 0.0 if search.doomed[i] else point[i]
    evaluate(search)
    if not (modes_hold(search, subject.guards, lane) and _balances(search, subject, lane, count)):
        return UNSETTLED
    for a in range(count):
        if search.doomed[search.free[a]] and search.steady[search.free[a]] != 0.0:
            return UNKNOWN if math.isnan(search.steady[search.free[a]]) else UNSETTLED
    for i in range(search.n):
        if holding.armed[i, lane] and is_alive(holding, i, lane):  # It must clear its level.
            if search.doomed[i] or point[i] - holding.extinction_level[i] <= search.correction[i]:
                return UNSETTLED
        elif search.steady[i] > 0.0 and _may_return(holding, i, lane):
            return UNSETTLED
    return UNSETTLED if feeds_the_doomed(search) else AT_REST


@inner
def _locate(search: Search, subject: Subject, lane: int, count: int, reach: float) -> int:
    """Newton's method, which leaves the model evaluated just off the vanishing species' zeros."""
    found = newton(search, subject.holding, count, reach, max(subject.state.t[lane], 1e-300))
    if found == FOUND:
        for a in range(count):
            if vanishes(search, subject.holding, search.free[a]):
                search.point[search.free[a]] = ALMOST_ZERO * search.unit[search.free[a]]
        evaluate(search)
    return found


@inner
def _any_vanishes(search: Search, holding: Holding, count: int) -> bool:
    found = False
    for a in range(count):
        found |= vanishes(search, holding, search.free[a])
    return found


@inner
def _is_regular(search: Search, holding: Holding, count: int) -> bool:
    """Whether the model has a linearisation at the point just located, as a ratio of populations
    that all vanish there has not."""
    regular = True
    for size in (0.0, ALMOST_ZERO):
        for a in range(count):
            if vanishes(search, holding, search.free[a]):
                search.point[search.free[a]] = size * search.unit[search.free[a]]
        evaluate(search)
        for a in range(count):
            regular &= math.isfinite(search.steady[search.free[a]])
            for b in range(count):
                regular &= math.isfinite(jacobian_entry(search, search.free[a], search.free[b]))
    return regular


@inner
def _judge_near(
    search: Search, subject: Subject, calm: Range, lane: int, cell: int, count: int
) -> int:
    """Judge the point just located, given that the state has stayed in `calm` for long enough."""
    distance = _distance(search, subject.holding, calm, lane, count)
    if distance > SETTLED:
        present = 0.0
        for a in range(count):
            i = search.free[a]
            unit = (
                subject.holding.peak[i, lane]
                if vanishes(search, subject.holding, i)
                else search.unit[i]
            )
            size = size_of(subject.holding, i, lane, subject.state.y[i, lane])
            present = max(present, abs(size - search.point[i]) / unit)
        search.excess[0] = min(search.excess[0], max(present / SETTLED, 1.0))
        return NOT_YET
    find_rightmost(search, cell, count)
    growth, frequency = search.root[0], search.root[1]
    if math.isnan(growth):
        return UNKNOWN
    if growth > max(NEUTRAL / subject.state.t[lane], ROUNDING * _fastest_rate(search, count)):
        return UNSTABLE
    for a in range(count):
        i = search.free[a]
        search.correction[i] = 3.0 * _offset(search, subject.holding, calm, i, lane)
    if distance**2 * frequency > WEAK_FOCUS * max(-growth, 0.0):
        return NOT_YET
    return _can_be_reached(search, subject, lane, count)


@apart
def examine(
    search: Search,
    capture: Capture,
    subject: Subject,
    calm: Range,
    lane: int,
    cell: int,
    is_calm: bool,
) -> int:
    """Judge the state of a model that does not depend on time. At AT_REST the search has the
    equilibrium as its point, the model's outputs there, its `root` and the `doomed`."""
    holding = subject.holding
    for i in range(search.n):
        search.doomed[i] = False
    count = _prepare(search, subject, lane)
    provable = capture.model_slopes != 0 and 0 < count <= MOST_SPECIES
    search.excess[0] = 2.0
    if not (provable or is_calm):
        return UNSETTLED
    remember_start(capture, search)
    found = _locate(search, subject, lane, count, REACH if provable else SETTLED)
    if found != FOUND:
        return UNKNOWN if found == SINGULAR else UNSETTLED
    if holding.singular and not _is_regular(search, holding, count):
        return UNKNOWN
    search.excess[0] = capture_excess(capture, search, holding, count) if provable else math.inf
    if search.excess[0] < 1.0:
        for i in range(search.n):
            search.correction[i] = search.point[i] - capture.box[2 * i]
        find_rightmost(search, cell, count)
        return _can_be_reached(search, subject, lane, count)
    return _judge_near(search, subject, calm, lane, cell, count) if is_calm else UNSETTLED


@apart
def _examine_without_fading(
    search: Search, subject: Subject, evidence: Evidence, lane: int, cell: int
) -> int:
    """Under forcing, and where the model is singular at zero, the linearisation says nothing of the
    rare species: they are judged by their mean growth rate, and the others without them."""
    holding, windows, timing = subject.holding, evidence.windows, evidence.timing
    drifting = timing.aperiodic[lane] and not timing.incommensurate[lane]
    for i in range(search.n):
        search.doomed[i] = is_alive(holding, i, lane) and windows.fading[i, lane] != 0.0
        search.slope[i] = windows.slope[i, lane]
        if drifting and subject.state.rate[i, lane] > 0.0:  # The last windows are out of date.
            search.doomed[i] = False
    search.excess[0] = 1.0
    if not keep_their_order(search, holding, windows.last_level, lane):
        return UNSETTLED
    count = _prepare(search, subject, lane)
    if _locate(search, subject, lane, count, SETTLED) != FOUND:
        return UNSETTLED
    if _any_vanishes(search, holding, count):
        return UNSETTLED
    finding = _judge_near(search, subject, evidence.ranges.calm, lane, cell, count)
    for i in range(search.n):
        if search.doomed[i] and windows.slope[i, lane] < 0.0:
            search.root[0] = max(search.root[0], windows.slope[i, lane])
    return finding


@apart
def settle(
    search: Search, capture: Capture, subject: Subject, evidence: Evidence, lane: int, cell: int
) -> int:
    """Judge the state of any model, as `examine` does."""
    timing, t = evidence.timing, subject.state.t[lane]
    elapsed, forced, anyone = t - evidence.windows.origin[lane], is_forced(timing, lane), False
    for i in range(search.n):
        anyone |= subject.holding.status[i, lane] != LOST or subject.holding.restocked[i] != 0
    needed = timing.memory[lane]
    if forced:
        time_left = evidence.blocks.last_end[lane] - evidence.windows.origin[lane]
        needed = max(
            needed, elapsed / 3.0, min(FORCED_PERIODS * timing.period[lane], time_left / 3.0)
        )
    is_calm = t - evidence.ranges.calm_since[lane] >= needed or not anyone
    finding, search.excess[0] = UNKNOWN, 1.0
    if not forced:
        finding = examine(search, capture, subject, evidence.ranges.calm, lane, cell, is_calm)
    if is_calm and (finding == UNKNOWN or (subject.holding.singular and finding == UNSETTLED)):
        return _examine_without_fading(search, subject, evidence, lane, cell)
    return finding


@apart
def is_stuck(search: Search, subject: Subject, lane: int, cell: int, elapsed: float) -> bool:
    """After the finding UNSTABLE: whether the state lies on that equilibrium for good, and is not
    merely waiting beside it for a rare species to come back."""
    for i in range(search.n):
        search.doomed[i] = is_alive(subject.holding, i, lane) and vanishes(
            search, subject.holding, i
        )
    count = _prepare(search, subject, lane)
    if _locate(search, subject, lane, count, SETTLED) != FOUND:
        return False
    find_rightmost(search, cell, count)
    return search.root[0] * elapsed > LONG_SINCE


@inner
def _widest_spread(
    search: Search, holding: Holding, blocks: Blocks, lane: int, count: int, start: int
) -> float:
    widest = 0.0
    for a in range(count):
        i = search.free[a]
        if not vanishes(search, holding, i):
            low, high = level_range(blocks, i, lane, start, QUARTER)
            widest = max(widest, spread(holding, i, lane, low, high))
    return widest


@apart
def is_approaching(
    search: Search, subject: Subject, evidence: Evidence, lane: int, cell: int
) -> bool:
    """Whether the blocks of a long run closed in on a stable equilibrium at the rate that the
    linearisation gives. If so, the search is left as at AT_REST."""
    holding, blocks = subject.holding, evidence.blocks
    if is_forced(evidence.timing, lane) or not are_complete(blocks, lane):
        return False
    for i in range(search.n):
        search.doomed[i] = False
    count = _prepare(search, subject, lane)
    if _locate(search, subject, lane, count, APPROACHING) != FOUND:
        return False
    if holding.singular and not _is_regular(search, holding, count):
        return False
    find_rightmost(search, cell, count)
    growth, frequency, length = search.root[0], search.root[1], blocks.length[lane]
    elapsed = 2.0 * BLOCKS * length
    if not growth * elapsed <= -0.1 or _fastest_rate(search, count) * elapsed < LONG_RUN:
        return False
    turn = 2.0 * math.pi / frequency if frequency else 0.0
    if QUARTER * length < max(evidence.timing.memory[lane], turn):
        return False
    early = _widest_spread(search, holding, blocks, lane, count, 0)
    late = _widest_spread(search, holding, blocks, lane, count, BLOCKS - QUARTER)
    expected = early * math.exp(0.5 * growth * (BLOCKS - QUARTER) * length)
    if late > min(SWING, max(expected, 0.01 * SETTLED if frequency == 0.0 else 0.0)):
        return False
    for i in range(search.n):
        low = size_at(holding, i, level_range(blocks, i, lane, BLOCKS - QUARTER, QUARTER)[0])
        search.correction[i] = 3.0 * max(search.point[i] - low, 0.0)
    return _can_be_reached(search, subject, lane, count) == AT_REST
