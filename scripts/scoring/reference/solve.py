"""Run a cell in stretches that double until one shows its attractor; otherwise it is not known."""

from types import SimpleNamespace

import numpy as np

from ..model import NOT_KNOWN, Floats, Logarithms, Model, Truth
from . import evidence, integrator, saddles
from .evidence import Verdict
from .orbit import Orbit, Stretch, System

FIRST_STRETCH, CHAOTIC_STRETCH, LAST_STRETCH = 2**7, 2**16, 2**18  # Steps.
DEEP_TROUGH = 200.0  # In the logarithm. From here on, waits at saddles are worth skipping.
NUDGE = 1e-6  # An answer that so small a change of the start can alter is not known.
SECOND_OPINIONS = 5
_TOO_SHORT_FOR_CHAOS = 5  # Stretches.

Marks = list[tuple[float, Floats]]


def _section(orbit: Orbit, stretch: Stretch) -> tuple[int, float]:
    """The middle of the range of the variable that swings most."""
    late = stretch.steps[len(stretch.steps) // 2 :, 1 : 1 + orbit.n] - orbit.start
    low, high = np.exp(late.min(axis=0)), np.exp(late.max(axis=0))
    i = int((high - low).argmax())
    return i, orbit.start[i] + np.log((low[i] + high[i]) / 2 + 1e-300)


def settle(orbit: Orbit) -> tuple[Verdict | None, Marks]:
    """The attractor, and the times and states at which the stretches ended."""
    marks: Marks = []
    length, section, trough = FIRST_STRETCH, (0, np.inf), DEEP_TROUGH
    while length <= LAST_STRETCH:
        stretch = orbit.advance(length, section=section)
        if stretch.status == integrator.UNBOUNDED:
            return Verdict("unbounded", np.zeros(orbit.n, bool)), marks
        if stretch.status == integrator.STUCK:
            break
        marks.append((orbit.t, orbit.u))
        if resting := evidence.rest(orbit, stretch):
            verdict = evidence.equilibrium(orbit, resting)
        else:
            verdict = evidence.cycle(orbit, stretch) or evidence.torus(orbit, stretch)
        if verdict is None and length >= CHAOTIC_STRETCH:
            verdict = evidence.chaos(orbit, stretch)
        if verdict is None and not (orbit.delay or orbit.season):
            u = stretch.steps[:, 1 : 1 + orbit.n]
            if (rise := (u - np.minimum.accumulate(u)).max()) > trough:
                verdict, trough = saddles.follow(orbit.twin(0.0)), 4 * rise
        if verdict:
            return verdict, marks
        length, section = 2 * length, _section(orbit, stretch)
    return None, marks


def _parts(twin: Orbit, marks: Marks) -> bool:
    for t, u in marks:
        twin.reach(t)
        if np.abs(twin.u - u).max() > evidence.APART:
            return True
    return False


def _alike(one: Verdict, other: Verdict | None) -> bool:
    if other is None or one.outcome != other.outcome or (one.lost != other.lost).any():
        return False
    if one.means is None or other.means is None:
        return True
    numbers = [np.append(verdict.means, verdict.period) for verdict in (one, other)]
    return np.allclose(*numbers, rtol=1e-4, atol=0, equal_nan=True)


def judge(system: System, values: dict[str, float]) -> Verdict | None:
    """A chaotic transient may end on any of several attractors, so starts beside it must agree."""
    verdict, marks = settle(Orbit(system, values))
    if verdict is None or len(marks) < _TOO_SHORT_FOR_CHAOS:
        return verdict
    if verdict.outcome == "chaos":
        opinions = 1
    else:
        opinions = SECOND_OPINIONS if _parts(Orbit(system, values, NUDGE), marks[:-2]) else 0
    others = (settle(Orbit(system, values, k * NUDGE))[0] for k in range(1, opinions + 1))
    return verdict if all(_alike(verdict, other) for other in others) else None


def solve(model: Model, logarithms: Logarithms, values: SimpleNamespace, cells: range) -> Truth:
    system, count, species = System(model, logarithms), len(cells), len(model.equations)
    answers = Truth(
        np.full(count, NOT_KNOWN, "U16"),
        np.zeros((count, species), bool),
        np.full(count, np.nan),
        np.full((count, species), np.nan),
        np.full((count, len(model.outputs)), np.nan),
    )
    for row, cell in enumerate(cells):
        verdict = judge(system, {name: column[cell] for name, column in vars(values).items()})
        if verdict is None:
            continue
        answers.outcome[row], answers.extinct[row] = verdict.outcome, verdict.lost[:species]
        answers.cycle_period[row] = verdict.period
        if verdict.means is not None:
            answers.state_mean[row] = verdict.means[:species]
            answers.output_mean[row] = verdict.means[system.size :]
    return answers
