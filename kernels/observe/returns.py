"""Returns to a Poincare section, which is placed where there is the most movement to and fro.

A return is described by its time, the interval since the last, the logarithm of its speed, and
every species' level. The first three stand in for a delayed model's history, and a forcing's phase.
"""

import math

from kernels.flow.holding import Holding, comes_and_goes, is_alive, level_of
from kernels.flow.step import State, Step, polynomial, slope, value
from kernels.jit import inlined, inner
from kernels.observe.extent import spread
from kernels.observe.section import Section, place_section, set_sense
from kernels.observe.windows import Windows, both_spans
from kernels.simd.memory import Floats, Ints, Row, Rows, skip
from kernels.simd.records import kept, own, record

REMEMBERED = 512
TIME, INTERVAL, SPEED, LEVELS = range(4)
FAINTEST = 1e-5  # The least relative amplitude that gets a section.
BELOW_CREST = 2.0  # The section lies halfway up, or this far below the crest if that is higher.
OFF_CENTRE = 0.35  # Of the range: how far from there it may come to lie.


@record
class Returns:
    features: int  # LEVELS and one for each species.
    events: int
    still: Ints  # Whether only events move a species.
    section: Section = own()
    amplitude: Row = kept()  # Of the section's species, relatively, up to 1.
    misses: Ints = kept()  # Sections that were never crossed, in a model with events.
    count: Ints = kept()
    entries: Floats = kept(REMEMBERED, "features", used="count")


@inlined
def past_return(returns: Returns, lane: int, back: int) -> Floats:
    """The return so many before the latest."""
    place = lane * REMEMBERED + ((returns.count[lane] - 1 - back) & (REMEMBERED - 1))
    return skip(returns.entries, place * returns.features)


@inlined
def earliest_return(returns: Returns, lane: int) -> int:
    """How far back one may look."""
    return min(returns.count[lane], REMEMBERED) - 1


@inner
def restart_returns(returns: Returns, holding: Holding, lane: int) -> None:
    returns.count[lane] = returns.misses[lane] = 0
    place_section(returns.section, holding, lane, -1, 0.0)
    set_sense(returns.section, lane, 1.0)


@inner
def describe_return(holding: Holding, step: Step, i: int, lane: int, s: float, out: Floats) -> None:
    """All but the interval, for a crossing by species i at this fraction of the step."""
    p = polynomial(step, i, lane)
    out[TIME] = step.state.t[lane] + s * step.h[lane]
    out[SPEED] = math.log(max(abs(slope(p, s)) / step.h[lane], 1e-300))
    for j in range(holding.n):
        out[LEVELS + j] = level_of(holding, j, lane, value(polynomial(step, j, lane), s))


@inner
def add_return(returns: Returns, holding: Holding, step: Step, lane: int, s: float) -> None:
    before = past_return(returns, lane, 0)[TIME] if returns.count[lane] else math.nan
    returns.count[lane] += 1
    latest = past_return(returns, lane, 0)
    describe_return(holding, step, returns.section.species[lane], lane, s, latest)
    latest[INTERVAL] = latest[TIME] - before


@inner
def middle_level(holding: Holding, i: int, low: float, high: float) -> float:
    middle = 0.5 * (low + high)
    return middle if holding.signed[i] else max(middle, high - BELOW_CREST)


@inner
def _keeps_section(returns: Returns, windows: Windows, holding: Holding, lane: int) -> bool:
    i = returns.section.species[lane]
    if returns.count[lane] == 0 or past_return(returns, lane, 0)[TIME] < windows.last_start[lane]:
        return False
    low, high = both_spans(windows, i, lane)
    returns.amplitude[lane] = spread(holding, i, lane, low, high)
    middle = middle_level(holding, i, low, high)
    return returns.misses[lane] % 2 == 1 or abs(
        returns.section.level[lane] - middle
    ) <= 2.0 * OFF_CENTRE * (high - middle)


@inner
def review_section(
    returns: Returns,
    windows: Windows,
    holding: Holding,
    state: State,
    levels: Rows,
    lane: int,
    pinned: bool,
) -> None:
    """At a window's end. One that is `pinned` stays for as long as it is crossed at all.

    Jumps may pass over the middle level in one sense or in both. So after a miss come, in turn, the
    level at which the state is now, and the middle one in the other sense.
    """
    if _keeps_section(returns, windows, holding, lane):
        return
    if (
        pinned
        and returns.count[lane]
        and past_return(returns, lane, 0)[TIME] >= windows.start[lane]
    ):
        return
    if returns.events and (returns.misses[lane] % 2 or not returns.count[lane]):
        returns.misses[lane] += 1
    chosen, widest, level, amplitude, here = -1, FAINTEST, 0.0, 0.0, returns.misses[lane] % 2 == 1
    for i in range(holding.n):
        present = is_alive(holding, i, lane) or comes_and_goes(holding, i, lane)
        if not present or windows.fading[i, lane] or returns.still[i]:
            continue
        low, high = windows.span.low[i, lane], windows.span.high[i, lane]
        width = spread(holding, i, lane, low, high)
        if not width > 0.0 or (here and state.rate[i, lane] == 0.0):
            continue
        drift = abs(levels[i, lane] - windows.level[i, lane]) / (high - low)
        swing = width * (1.0 - min(drift, 0.99))
        if not holding.signed[i] and high < windows.last_span.high[i, lane] - 0.7:
            swing *= 1e-3  # It may be sinking for good.
        if swing > widest:
            chosen, widest, amplitude = i, swing, width
            level = levels[i, lane] if here else middle_level(holding, i, low, high)
    falling = state.rate[max(chosen, 0), lane] < 0.0 if here else returns.misses[lane] % 4 == 2
    set_sense(returns.section, lane, -1.0 if falling else 1.0)
    returns.count[lane], returns.amplitude[lane] = 0, amplitude
    place_section(returns.section, holding, lane, chosen, level)
