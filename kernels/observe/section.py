"""A Poincare section: where one species passes a given level in one sense.

It rises, unless all its rises are jumps.
"""

import math

from kernels.flow.holding import Holding, held_at
from kernels.flow.step import Step, polynomial, slope, value
from kernels.jit import inlined, inner
from kernels.simd.lanes import bits, mask_of
from kernels.simd.memory import Ints, Row, Rows
from kernels.simd.records import kept, record

MOST_ITERATIONS = 60


@record
class Section:
    species: Ints = kept()  # -1 for no section.
    level: Row = kept()
    sense: Row = kept()  # 1 or -1.
    target: Rows = kept("n")  # The level as held; infinite for the other species.


@inner
def follow_holding(section: Section, holding: Holding, lane: int) -> None:
    """Call this when the way in which a species is held has changed."""
    for i in range(holding.n):
        is_own = i == section.species[lane]
        level = section.level[lane]
        section.target[i, lane] = held_at(holding, i, lane, level) if is_own else math.inf


@inner
def place_section(section: Section, holding: Holding, lane: int, i: int, level: float) -> None:
    section.species[lane], section.level[lane] = i, level
    follow_holding(section, holding, lane)


@inlined
def set_sense(section: Section, lane: int, sense: float) -> None:
    section.sense[lane] = sense


@inner
def step_over(section: Section, y: Rows, lane: int) -> None:
    """The state is on the section, and rounding must not put it just before it."""
    i = section.species[lane]
    if section.sense[lane] * (y[i, lane] - section.target[i, lane]) < 0.0:
        section.target[i, lane] = y[i, lane]


@inlined
def screen_section(section: Section, step: Step) -> int:
    """The lanes whose step begins before the section and ends beyond it."""
    found, sense = mask_of(0), section.sense[:]
    for i in range(step.state.n):
        target = sense * section.target[i]
        found |= (sense * step.state.y[i] < target) & (sense * step.y_new[i] >= target)
    return bits(found)


@inner
def crossing(section: Section, step: Step, lane: int) -> float:
    """The fraction of such a step at which it crosses: Newton's method, kept in a bracket."""
    i, sense = section.species[lane], section.sense[lane]
    p, target = polynomial(step, i, lane), section.target[i, lane]
    low, high, s = 0.0, 1.0, (target - p[0]) / (step.y_new[i, lane] - p[0])
    for _ in range(MOST_ITERATIONS):
        gap, speed = sense * (value(p, s) - target), sense * slope(p, s)
        low, high = (s, high) if gap < 0.0 else (low, s)
        advance = -gap / speed
        if not (speed > 0.0 and low <= s + advance <= high):
            s = 0.5 * (low + high)
            continue
        s += advance
        if abs(advance) < 1e-8 * s:  # Its square is left.
            break
    return s
