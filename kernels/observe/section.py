"""A Poincare section: where one species rises through a given level."""

import math

from kernels.flow.holding import Holding, held_at
from kernels.flow.step import Step, first_crossing, polynomial
from kernels.jit import inlined, inner
from kernels.simd.lanes import bits, mask_of
from kernels.simd.memory import Ints, Row, Rows
from kernels.simd.records import kept, record


@record
class Section:
    species: Ints = kept()  # -1 for no section.
    level: Row = kept()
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


@inner
def step_over(section: Section, y: Rows, lane: int) -> None:
    """The state is on the section, and rounding must not put it just before it."""
    i = section.species[lane]
    section.target[i, lane] = min(section.target[i, lane], y[i, lane])


@inlined
def screen_section(section: Section, step: Step) -> int:
    """The lanes whose step begins below the section and ends above it."""
    found = mask_of(0)
    for i in range(step.state.n):
        found |= (step.state.y[i] < section.target[i]) & (step.y_new[i] >= section.target[i])
    return bits(found)


@inner
def crossing(section: Section, step: Step, lane: int) -> float:
    """The fraction of such a step at which it crosses."""
    i = section.species[lane]
    return min(first_crossing(polynomial(step, i, lane), section.target[i, lane], -1.0, 0.0), 1.0)
