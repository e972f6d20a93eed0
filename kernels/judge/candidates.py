"""When the returns look like a cycle, or like a slow spiral, that is worth solving for.

Nothing is concluded here: see `floquet.py`. Distances are fractions of the amplitude.
"""

import math

from kernels.apart import apart
from kernels.flow.holding import Holding, is_alive
from kernels.jit import inner
from kernels.judge.search import Search, Subject, evaluate, feeds_the_doomed, read_state
from kernels.observe.evidence import Evidence
from kernels.observe.extent import has_sunk
from kernels.observe.returns import INTERVAL, LEVELS, SPEED, TIME, earliest_return, past_return
from kernels.observe.timing import Timing
from kernels.observe.windows import both_spans
from kernels.simd.memory import Floats
from kernels.simd.records import record, scratch

SHORT, LONGEST_LAG = 4, 250  # Returns in a period.
SELDOM = 13  # Longer lags than this are looked for only at every so many returns.
WIDEST, NARROWEST, NARROWING = 0.05, 1e-3, 0.3  # The distance allowed shrinks with each failure.
ARRIVED = 1e-5
QUICK = 0.12  # A distance that shrinks by this factor is cheaper to wait for than to solve for.
# Of its peak: a population that is leaving, and one as good as gone.
SCARCE, NEGLIGIBLE = 1e-2, 1e-7
SAME_DECLINE = 0.1
IN_TIME, IN_STEP = 0.02, 1e-3  # Of an interval: a period's misfit to the forcing's, or to a part.
MOST_PARTS = 6  # A forcing's least period may be so many times shorter than its formula shows.
UNFELT = 12  # Laps that must show that a cycle does not feel the forcing,
UNFELT_DOOMED = 2  # or the doomed.

LAG, PERIOD, APART, RATIO, LOCKED, CONFIRMATIONS, AMPLITUDE, SPECIES, SENSE, PROPOSAL = range(10)


@record
class Proposal:
    proposed: Floats = scratch(PROPOSAL)  # By the names above.
    decline: Floats = scratch("n")  # The mean growth rate of a doomed species.


@inner
def distance(
    search: Search, holding: Holding, evidence: Evidence, lane: int, back: int, lag: int
) -> float:
    """Between two returns, without the doomed. A trough counts by its depth."""
    returns = evidence.returns
    a, b = past_return(returns, lane, back), past_return(returns, lane, back + lag)
    apart = abs(a[SPEED] - b[SPEED])
    if back + lag + 1 < returns.count[lane]:
        apart = max(apart, abs(a[INTERVAL] - b[INTERVAL]) / a[INTERVAL])
    for i in range(holding.n):
        if apart <= 1.0 and is_alive(holding, i, lane) and not search.doomed[i]:
            high = both_spans(evidence.windows, i, lane)[1]
            unit = holding.peak[i, lane] if holding.signed[i] else 1.0 + abs(high - a[LEVELS + i])
            change = abs(a[LEVELS + i] - b[LEVELS + i])
            apart = max(apart, change / (unit * returns.amplitude[lane])) if change else apart
    return apart


@inner
def _suspect(search: Search, holding: Holding, evidence: Evidence, lane: int, share: float) -> None:
    """Doom, for now, the populations that have been below this share of their peak all along."""
    windows, returns = evidence.windows, evidence.returns
    covers = past_return(returns, lane, 1)[TIME] >= windows.start[lane]
    for i in range(holding.n):
        high = windows.span.high[i, lane] if covers else both_spans(windows, i, lane)[1]
        scarce = high <= evidence.ranges.crest[i, lane] + math.log(share)
        population = is_alive(holding, i, lane) and not holding.signed[i]
        search.doomed[i] = population and scarce and i != returns.section.species[lane]


@inner
def _confirm_doomed(
    proposal: Proposal, search: Search, subject: Subject, evidence: Evidence, lane: int, lag: int
) -> bool:
    """Keep those that fall steadily from period to period. False if one must fall further first."""
    holding, returns, anyone = subject.holding, evidence.returns, False
    period = past_return(returns, lane, 0)[TIME] - past_return(returns, lane, lag)[TIME]
    for i in range(holding.n):
        if not search.doomed[i]:
            continue
        if earliest_return(returns, lane) < 2 * lag:
            return False
        now = past_return(returns, lane, 0)[LEVELS + i]
        middle = past_return(returns, lane, lag)[LEVELS + i]
        late, early = now - middle, middle - past_return(returns, lane, 2 * lag)[LEVELS + i]
        high = evidence.windows.span.high[i, lane]
        steady = late < -1e-7 and abs(late - early) <= -SAME_DECLINE * late
        search.doomed[i], proposal.decline[i] = steady or has_sunk(high), late / period
        if search.doomed[i]:
            # One with recruits on their way cannot be thinned out.
            lingers = search.delays and not holding.closed[i, lane]
            if holding.armed[i, lane] or (
                lingers and high > evidence.ranges.crest[i, lane] + math.log(NEGLIGIBLE)
            ):
                return False
            anyone = True
    if anyone:
        read_state(search, subject, lane)
        evaluate(search)
    return not (anyone and feeds_the_doomed(search))


@inner
def _fit_to_forcing(
    proposal: Proposal, timing: Timing, lane: int, apart: float, ratio: float, failures: int
) -> bool:
    """A forced cycle keeps time with the forcing. Any other must show that it does not feel it."""
    proposed, forcing = proposal.proposed, timing.period[lane]
    proposed[LOCKED], proposed[CONFIRMATIONS] = 0.0, 1.0
    if forcing == 0.0 and not timing.aperiodic[lane]:
        return True
    for parts in range(1, MOST_PARTS + 1 if forcing else 0):
        whole = forcing / parts * math.floor(proposed[PERIOD] * parts / forcing + 0.5)
        misfit = abs(proposed[PERIOD] - whole) * proposed[LAG] / proposed[PERIOD]
        if misfit <= (IN_TIME if parts == 1 else IN_STEP) and (
            failures % 2 == 0 or misfit <= 10.0 * apart
        ):
            proposed[PERIOD], proposed[LOCKED], proposed[CONFIRMATIONS] = whole, 1.0, parts
            return True
    proposed[CONFIRMATIONS] = UNFELT
    return apart <= (NARROWEST if proposed[LAG] <= 2 else ARRIVED) and not math.isnan(ratio)


@inner
def _allow_for_ratios(proposal: Proposal, search: Search, holding: Holding) -> None:
    """In a model that is singular at zero, the doomed may rule the others' troughs however rare
    they are. That may show in nothing but the period, so laps must confirm it."""
    proposed = proposal.proposed
    for i in range(holding.n if holding.singular and not proposed[LOCKED] else 0):
        if search.doomed[i]:
            proposed[CONFIRMATIONS] = max(proposed[CONFIRMATIONS], UNFELT_DOOMED)


@inner
def _least_lag(
    search: Search, holding: Holding, evidence: Evidence, lane: int, reach: float, most: int
) -> int:
    """Returns that alternate are taken in pairs."""
    returns = evidence.returns
    longest, speed = earliest_return(returns, lane), past_return(returns, lane, 0)[SPEED]
    for lag in range(1, min(longest, most) + 1):
        if abs(past_return(returns, lane, lag)[SPEED] - speed) > reach:
            continue
        apart = distance(search, holding, evidence, lane, 0, lag)
        if apart <= reach:
            if apart <= ARRIVED or 2 * lag > longest:
                return lag
            if distance(search, holding, evidence, lane, 0, 2 * lag) >= 0.3 * apart:
                return lag
    return 0


@inner
def _is_promising(apart: float, before: float, lag: int, reach: float, urgent: bool) -> bool:
    """From the distance over the last period and, if known, over the one before. In chaos and on
    a torus some long lag always comes close once, so it must have stayed close."""
    next_arrives = apart < QUICK * before < QUICK and apart * apart <= 0.2 * ARRIVED * before
    if lag <= SHORT and (apart <= ARRIVED or next_arrives):
        return True
    if not before <= (4.0 * reach if lag <= SHORT else NARROWEST):
        return False
    # It must be closing in, or moving so slowly that nothing else can tell.
    ceiling = 1.1 if apart * lag * lag <= NARROWEST else 1.0 if lag <= 2 else 0.9
    return apart <= ARRIVED or ((QUICK * before <= apart or urgent) and apart < ceiling * before)


@apart
def repeats(search: Search, holding: Holding, evidence: Evidence, lane: int, reach: float) -> bool:
    """Whether the latest return is this near to an earlier one, the search's doomed aside."""
    return _least_lag(search, holding, evidence, lane, reach, LONGEST_LAG) > 0


@apart
def propose_orbit(
    proposal: Proposal,
    search: Search,
    subject: Subject,
    evidence: Evidence,
    lane: int,
    failures: int,
    urgent: bool,
) -> bool:
    """Judge the latest return, after so many proposals have failed. If this is `urgent`, there
    will be no later chance. The search gets the `doomed`."""
    holding, returns, proposed = subject.holding, evidence.returns, proposal.proposed
    if returns.count[lane] < 2:
        return False
    reach = WIDEST if urgent else max(WIDEST * NARROWING**failures, NARROWEST)
    _suspect(search, holding, evidence, lane, SCARCE if failures % 3 < 2 else NEGLIGIBLE)
    most = LONGEST_LAG if urgent or returns.count[lane] % SELDOM == 0 else SELDOM
    lag = _least_lag(search, holding, evidence, lane, reach, most)
    if not lag or not _confirm_doomed(proposal, search, subject, evidence, lane, lag):
        return False
    apart, before = distance(search, holding, evidence, lane, 0, lag), math.nan
    if earliest_return(returns, lane) >= 2 * lag:
        before = distance(search, holding, evidence, lane, lag, lag)
    if apart > reach or not _is_promising(apart, before, lag, reach, urgent):
        return False
    ratio = apart / before
    proposed[LAG], proposed[RATIO] = lag, ratio if ratio < 1.0 else 1.0 if apart > ARRIVED else 0.0
    proposed[PERIOD] = past_return(returns, lane, 0)[TIME] - past_return(returns, lane, lag)[TIME]
    proposed[AMPLITUDE], proposed[SPECIES] = returns.amplitude[lane], returns.section.species[lane]
    proposed[SENSE], proposed[APART] = returns.section.sense[lane], apart
    fits = _fit_to_forcing(proposal, evidence.timing, lane, apart, ratio, failures)
    _allow_for_ratios(proposal, search, holding)
    return fits
