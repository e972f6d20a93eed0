"""A branch of cycles, by pseudo-arclength continuation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.analysis.codes import CycleBifurcationType as Type
from sweep.analysis.cycles.crossings import Crossing, Step, crossings, tests
from sweep.analysis.cycles.ends import Ends, turn
from sweep.analysis.cycles.halves import gap
from sweep.analysis.cycles.line import Branch, Line, Mark
from sweep.analysis.cycles.orbit import (
    CLOSE,
    DURATION,
    FINE,
    ROUGH,
    SLOW,
    VALUE,
    Orbit,
    along_the_axis,
    unit,
)
from sweep.analysis.cycles.stride import SHAPE, stride

#: The least share of a stride that is tried, and that below which a step gets more care.
_SHORTEST, _CAUTIOUS = 1e-4, 0.03
#: The share that a cycle may take while it is small and grows from a Hopf point.
_YOUNG = 2.0
#: The least cosine between successive tangents, and that at which steps may lengthen.
_BENT, _STRAIGHT = 0.85, 0.96
#: A multiplier this near to the unit circle needs care, and one this near has no known side.
_NEAR, _ON = 1e-2, 2e-9
#: The steps of the integrator that a branch of a small model may take.
_WORK = 3_000_000
#: Chaos holds cycles without end. One of so many windings is left at this log multiplier.
_TANGLED, _WILD = 4, 4.0
#: A branch that is lost within this share of the axis's end has reached it; and so has one ten
#: times as far from it whose laps take so many steps.
_AT_THE_END, _MANY_STEPS = 1e-3, 2000
#: The last terms of a delay's series must stay below this share of the greatest.
TAIL = 0.04


class Trail(NamedTuple):
    """A branch one way from an orbit, and the `last` orbit.

    It may have `met` a mark that was known, or have `turned` back upon itself, as a doubled cycle
    does at the doubling. `doublings` are the places at which a stable cycle does so.
    """

    branch: Branch
    last: Orbit
    doublings: list[Crossing]
    met: Mark | None = None
    turned: bool = False


def follow(start: Orbit, known: Sequence[Mark]) -> Trail:
    setting, here, share = start.mesh.setting, start, 0.5
    branch, ends, doublings = Branch([start.cycle]), Ends(start), list[Crossing]()
    limit = setting.work + _WORK / (1 + setting.system.n**2 / 60)
    while not _leaves(here, 0.0):
        step, share = _advance(here, share, ends.slowing)
        if not step or step.there.tail > TAIL or setting.work > limit:
            if _leaves(here, _AT_THE_END):
                _reach_the_end(branch, here)
            else:
                _end(branch, ends.lost(here))
            break
        there, stable = step.there, not here.unstable
        changed = tests(here, there)
        found = crossings(step, changed or [])
        if changed is None:
            found = [Crossing(0.5, Mark(Type.UNKNOWN, there.cycle, stable), there)]
        for crossing in found:
            mark = crossing.mark
            branch.add(mark.cycle, stable)
            earlier = (m for m in (*known, *branch.marks) if _is_same(setting.line, m, mark))
            if met := next(earlier, None):
                return Trail(branch, crossing.orbit, doublings, met)
            branch.marks.append(mark)
            doublings += [crossing] * (mark.type == Type.PERIOD_DOUBLING and mark.stable)
            stable = mark.stable and not stable
        if not found and (cycle := turn(step)):
            branch.add(cycle, stable)
            return Trail(branch, there, doublings, turned=True)
        branch.add(there.cycle, not there.unstable)
        if end := ends.see(step):
            _end(branch, end)
            return Trail(branch, there, doublings)
        if there.floquet[:, 0].max() > _WILD and there.windings >= _TANGLED:
            break
        if _stiffens(step):
            _reach_the_end(branch, there)
            break
        young = not branch.marks and 1.5 * here.clearance < there.clearance < _NEAR / 10
        here, share = there, min(2 * share, _YOUNG) if young else _short_of_a_crossing(step, share)
    return Trail(branch, here, doublings)


def _is_same(line: Line, a: Mark, b: Mark) -> bool:
    """Whether two crossings are one."""
    return (
        a.type == b.type != Type.UNKNOWN
        and abs(a.cycle.value - b.cycle.value) < 1e-7 * line.size(a.cycle.value)
        and abs(a.cycle.period / b.cycle.period - 1) < 1e-4
        and a.cycle.resembles(b.cycle, 0.01)
    )


def _stiffens(step: Step) -> bool:
    """Whether laps take ever more steps, close to where a rate or a lag at the axis's end is 0."""
    here, there = step.here, step.there
    margin = _AT_THE_END * (10 if len(there.path) > _MANY_STEPS else 1)
    slower = len(there.path) > len(here.path) and abs(there.value) < 0.95 * abs(here.value)
    return slower and 0 in there.mesh.setting.line.ends and _leaves(there, margin)


def _reach_the_end(branch: Branch, last: Orbit) -> None:
    value = last.mesh.setting.line.ends[int(last.tangent[0, VALUE] > 0)]
    branch.add(last.cycle._replace(value=value), not last.unstable)


def _end(branch: Branch, end: Mark) -> None:
    if end.type != Type.UNKNOWN:
        branch.add(end.cycle, end.stable)
    branch.marks.append(end)


def _leaves(orbit: Orbit, margin: float) -> bool:
    """Whether it is at an end of the axis, or within this share of it, and heads out."""
    line, heading = orbit.mesh.setting.line, orbit.tangent[0, VALUE]
    room = line.ends[1] - orbit.value if heading > 0 else orbit.value - line.ends[0]
    return room <= margin * line.width(orbit.value) + 1e-14 * line.size(orbit.value)


def _advance(here: Orbit, share: float, slowing: bool) -> tuple[Step | None, float]:
    """A step of this share of a stride or less, and the share for the next."""
    mesh, table, tangent, rates = here.divided()
    direction, ahead = unit(tangent, mesh.normals), stride(mesh, table, tangent, rates, here.range)
    if halves := gap(mesh, table, ahead, rates):
        ahead *= min(1.0, 0.6 * halves.reach)
    edge = mesh.setting.line.ends[int(ahead[0, VALUE] > 0)] / mesh.scale[VALUE]
    room = (edge - table[0, VALUE]) / ahead[0, VALUE]
    first = share
    while share > _SHORTEST:
        guess, across = table + share * ahead, direction
        if 0 < room <= share:
            share, across = room, along_the_axis(table) * np.sign(ahead[0, VALUE])
            guess = table + share * ahead
            guess[:, VALUE] = edge
        care = CLOSE if share < _CAUTIOUS else SLOW if slowing else ROUGH
        care = FINE if min(here.clearance, halves.size if halves else 1) < _NEAR else care
        there = mesh.solve(guess, across, care)
        if there and there.clearance < _NEAR and care != FINE:
            there = mesh.solve(there.table, across, FINE)
        if there and halves and (later := gap(mesh, there.table, ahead, rates)):
            there = there if later.size > 0.1 * halves.size and not later.vanishes else None
        if there and there.clearance > _ON:
            cosine = np.vdot(unit(there.tangent, mesh.normals), direction)
            missed = abs(there.table - guess)[:, :DURATION].max()
            plain = share < _CAUTIOUS or tests(here, there) is not None
            if cosine > _BENT and missed < SHAPE * max(share, _CAUTIOUS) and plain:
                longer = min(1.0, share * (1.6 if cosine > _STRAIGHT and share == first else 1))
                return Step(here, table, direction, there, bool(halves and halves.closes)), longer
        share *= 0.45  # After a half, the next step would end on the very point that failed.
    return None, share


def _short_of_a_crossing(step: Step, share: float) -> float:
    """A share that does not pass over two crossings which undo each other."""
    before, now = step.here.clearance, step.there.clearance
    if now >= before or step.here.unstable != step.there.unstable:
        return share
    return min(share, max(_CAUTIOUS, 1.3 * share * now / (before - now)))
