"""How each species is held, and the bounds within which a step needs no closer look.

A population whose rate has itself as a factor is carried as its logarithm while it is far below
its peak. A trough then has no floor and takes few steps, and no `exp` is paid for elsewhere. One
that lacks the factor, such as a patch or a stage, is carried as a mantissa times exp(`offset`) once
floats would run out: see `scaling.py`.

A *level* is the logarithm of a population, or a signed variable as it is.
"""

import math

from kernels.flow.step import State
from kernels.jit import inlined, inner
from kernels.simd.lanes import mask_of, where
from kernels.simd.memory import Floats, Ints, Rows
from kernels.simd.records import kept, model_input, record

# A species is held: at zero for good; as itself; as its logarithm; at zero until any inflow comes;
# or at zero until recruits that were under way when it was lost lift it above its level.
LOST, LINEAR, LOGARITHMIC, WAITING, RECRUITING = 0.0, 1.0, 2.0, 3.0, 4.0

SMALLEST_LOGARITHM = -690.0  # Functions of ordinary range read any lower one as this.
TOO_SMALL = 1e-100  # From here down, products of populations need functions of extended range.
MANTISSA = 1e30  # A mantissa stays within this factor of 1.
SUNK = 1e-280  # Below this, a population that nothing is descended from is not followed.
HUGE = 1e100  # Above this, or 1e30 times its start if that is more, a variable is unbounded.


@record
class Holding:
    n: int
    signed: Ints
    extinction_level: Floats
    deep: float  # Of its peak: below this a population is held as its logarithm.
    followed: Ints  # Whether the depth of a species' trough can decide anyone's future.
    recruited: Ints  # Whether it has an inflow through a delay.
    restocked: Ints  # Whether a recurring event may empty it and bring it back.
    singular: int  # Whether the model divides by something that vanishes with the populations.
    extended: int  # Whether its functions have extended range.
    status: Rows = model_input()
    offset: Rows = model_input()
    closed: Rows = kept("n")  # Whether a species' rate has the species as a factor.
    armed: Rows = kept("n")  # Whether it has been above its extinction level.
    lost_at: Rows = kept("n")
    comebacks: Rows = kept("n")  # Of one that is restocked,
    absence: Rows = kept("n")  # and the longest time that it has been away.
    initial: Rows = kept("n")
    peak: Rows = kept("n")  # The largest size so far, as of `raise_peaks`.
    top: Rows = kept("n")  # The largest magnitude, as held, since then.
    lower: Rows = kept("n")
    upper: Rows = kept("n")


@inlined
def is_alive(holding: Holding, i: int, lane: int) -> bool:
    status = holding.status[i, lane]
    return (status == LINEAR) | (status == LOGARITHMIC)


@inlined
def vacate(holding: Holding, running: int) -> None:
    """A logarithm that was left in an empty lane would keep the model on its slow path."""
    for i in range(holding.n):
        holding.status[i] = where(mask_of(running), holding.status[i], LOST)


@inlined
def comes_and_goes(holding: Holding, i: int, lane: int) -> bool:
    """Whether being absent for a while is part of its life, as for an annual plant."""
    return holding.comebacks[i, lane] >= 2.0


@inner
def extinction_time(holding: Holding, i: int, lane: int, t: float) -> float:
    """NaN for one that is here, or is to be expected back."""
    lost_at = holding.lost_at[i, lane]
    expected = comes_and_goes(holding, i, lane) and t - lost_at <= 2.0 * holding.absence[i, lane]
    return math.nan if expected else lost_at


@inner
def size_of(holding: Holding, i: int, lane: int, held: float) -> float:
    """A value of species i in the user's units."""
    if holding.status[i, lane] == LOGARITHMIC:
        return math.exp(held)
    if held < 0.0 and not holding.signed[i]:
        return 0.0
    return held * math.exp(holding.offset[i, lane]) if holding.offset[i, lane] else held


@inner
def level_of(holding: Holding, i: int, lane: int, held: float) -> float:
    if holding.signed[i] or holding.status[i, lane] == LOGARITHMIC:
        return held
    return math.log(max(held, SUNK)) + holding.offset[i, lane]


@inner
def held_at(holding: Holding, i: int, lane: int, level: float) -> float:
    """The inverse of `level_of`."""
    if holding.signed[i] or holding.status[i, lane] == LOGARITHMIC:
        return level
    return math.exp(level - holding.offset[i, lane])


@inner
def is_sunk(holding: Holding, i: int, lane: int, held: float) -> bool:
    return holding.status[i, lane] == LINEAR and not holding.signed[i] and held <= SUNK


@inlined
def ceiling(holding: Holding, i: int, lane: int) -> float:
    return max(HUGE, 1e30 * holding.initial[i, lane])


@inner
def is_beyond_bounds(holding: Holding, state: State, lane: int) -> bool:
    beyond = False
    for i in range(holding.n):
        is_plain = holding.status[i, lane] == LINEAR
        beyond |= is_plain and abs(state.y[i, lane]) > ceiling(holding, i, lane)
    return beyond


@inner
def _deep(holding: Holding, i: int, lane: int) -> float:
    """Where the population turns logarithmic; 0 if it never does."""
    if holding.signed[i] or not holding.closed[i, lane] or holding.extinction_level[i] > 0.0:
        return 0.0
    return max(holding.deep * holding.peak[i, lane], 1e-200)


@inner
def rescaled_below(holding: Holding, i: int, lane: int) -> float:
    """The value, as held, below which the species needs a new offset or extended range."""
    if holding.status[i, lane] == LOGARITHMIC:
        return math.log(TOO_SMALL) if holding.singular and not holding.extended else -math.inf
    if holding.closed[i, lane] or not holding.followed[i] or holding.extinction_level[i] > 0.0:
        return -math.inf
    return 1.0 / MANTISSA if holding.offset[i, lane] else TOO_SMALL


@inner
def rescaled_above(holding: Holding, i: int, lane: int) -> float:
    offset = holding.offset[i, lane]
    return min(MANTISSA, 100.0 * TOO_SMALL * math.exp(-offset)) if offset else math.inf


@inner
def raise_peaks(holding: Holding, lane: int) -> None:
    for i in range(holding.n):
        if holding.status[i, lane] != LOGARITHMIC and not holding.offset[i, lane]:
            holding.peak[i, lane] = max(holding.peak[i, lane], holding.top[i, lane])
        holding.top[i, lane] = 0.0


@inner
def choose_logarithms(holding: Holding, state: State, lane: int) -> bool:
    """Change how species are held where their size calls for it; say if any did."""
    changed = False
    for i in range(holding.n):
        y, status, deep = state.y[i, lane], holding.status[i, lane], _deep(holding, i, lane)
        falls = status == LINEAR and 0.0 < y < deep
        if falls or (status == LOGARITHMIC and y > math.log(100.0 * deep)):
            holding.status[i, lane] = LOGARITHMIC if falls else LINEAR
            for row in range(i, state.rows, state.total):
                held = state.y[row, lane]
                state.y[row, lane] = math.log(held) if falls else math.exp(held)
            changed = True
        elif status == LINEAR and y > holding.extinction_level[i] > 0.0:
            holding.armed[i, lane] = 1.0
    return changed


@inner
def set_bounds(holding: Holding, state: State, lane: int) -> None:
    for i in range(holding.n):
        status, level = holding.status[i, lane], holding.extinction_level[i]
        lower, upper = -math.inf, ceiling(holding, i, lane)
        if status >= WAITING:
            upper = 0.0
        elif status == LOGARITHMIC:
            lower, upper = rescaled_below(holding, i, lane), math.log(100 * _deep(holding, i, lane))
        elif holding.signed[i]:
            lower = -upper
        elif holding.armed[i, lane]:
            lower = level if status != LOST else lower
        elif is_sunk(holding, i, lane, state.y[i, lane]):
            lower, upper = -1e10 * SUNK, SUNK
        elif status == LINEAR:
            lower = max(_deep(holding, i, lane), rescaled_below(holding, i, lane), SUNK)
            upper = level if level > 0.0 else min(upper, rescaled_above(holding, i, lane))
        holding.lower[i, lane], holding.upper[i, lane] = lower, upper
