"""When each verdict is tried, and how long a cell may run.

An equilibrium is sought at checkpoints and a cycle at returns, each less often after a failure.
Verdicts that take a long time are tried at a *review*, on the blocks before it. The first is at the
cell's horizon, and if time allows, each later one comes after twice as long.
"""

import math

from kernels.flow.step import State
from kernels.jit import inlined, inner
from kernels.simd.memory import Floats, Ints, Row, Rows
from kernels.simd.records import kept, record

FEWEST_BETWEEN_CHECKS, MOST_BETWEEN_CHECKS = 8.0, 64.0  # Steps.
SLOW = 0.1  # The relative movement between checkpoints below which an equilibrium is sought.
BACK_OFF = 1.3  # The factor on a cell's steps before another orbit is tried.
# Reviews since a cell was first irregular. Chaos can be a long transient, so it is judged only
# after a run four times as long.
JUDGED, GIVEN_UP = 2, 4
COSTLY = 1 / 32  # Of `max_steps`.
SOME_RETURNS = 16
MANY_RETURNS = 2000  # With these, a costly cell is reviewed before its horizon.


@record
class Agenda:
    n: int
    cell_limit: Floats  # The time beyond which a cell is not run.
    open_ended: int  # Whether that is ours, and not the user's.
    may_confirm: int  # Whether an irregular cell may ask to go beyond it all the same.
    only_at_end: int  # Whether nothing is concluded before it.
    measuring: int
    horizon: Row = kept()
    stage: Ints = kept()
    next_check: Row = kept()  # In steps, as are the next three.
    next_search: Row = kept()
    search_anyway: Row = kept()
    next_orbit: Row = kept()
    slow: Row = kept()  # The movement below which the next search is made.
    failures: Ints = kept()  # Of orbits.
    urged_at: Row = kept()  # The horizon before which a last orbit has been tried.
    stretch: Row = kept()  # The logarithm of the tangent's growth,
    earlier_stretch: Row = kept()  # and the part of it from before the cell was last parked.
    gone: Rows = kept("n")  # Species that were lost in the limit by the last review.


@inner
def schedule_check(agenda: Agenda, state: State, lane: int, max_steps: int) -> None:
    steps = state.steps[lane]
    interval = min(FEWEST_BETWEEN_CHECKS + steps / 8.0, MOST_BETWEEN_CHECKS)
    agenda.next_check[lane] = min(steps + interval, max_steps)


@inlined
def check_soon(agenda: Agenda, lane: int, steps: float) -> None:
    agenda.next_check[lane] = min(agenda.next_check[lane], steps)


@inner
def open_agenda(agenda: Agenda, lane: int, horizon: float) -> None:
    agenda.horizon[lane] = horizon
    agenda.stretch[lane] = agenda.earlier_stretch[lane] = 0.0


@inner
def restart_agenda(agenda: Agenda, lane: int) -> None:
    agenda.stage[lane] = JUDGED if agenda.only_at_end else 0
    agenda.next_search[lane] = agenda.next_orbit[lane] = agenda.urged_at[lane] = 0.0
    agenda.slow[lane], agenda.search_anyway[lane], agenda.failures[lane] = SLOW, math.inf, 0
    for i in range(agenda.n):
        agenda.gone[i, lane] = 0.0


@inlined
def wants_measuring(agenda: Agenda, lane: int, returns: int) -> bool:
    """Whether the blocks that begin now are to be measured. Those of an oscillation are not, if
    later ones will be."""
    goes_on = agenda.stage[lane] > 0 or (agenda.open_ended != 0 and returns > SOME_RETURNS)
    return agenda.measuring != 0 and (agenda.stage[lane] >= JUDGED or not goes_on)


@inlined
def wants_search(agenda: Agenda, lane: int, steps: float, movement: float) -> bool:
    slow = SLOW if steps >= agenda.search_anyway[lane] else agenda.slow[lane]
    return movement <= slow and steps >= agenda.next_search[lane]


@inner
def postpone_search(agenda: Agenda, lane: int, steps: float, movement: float) -> None:
    """Until the state moves as little as this, or the cell has cost half as much again."""
    agenda.slow[lane] = min(movement, SLOW)
    agenda.next_search[lane], agenda.search_anyway[lane] = 1.05 * steps, 1.5 * steps


@inner
def note_orbit(agenda: Agenda, lane: int, urgent: bool) -> None:
    """Count it as a failure, which it is if the cell comes back."""
    agenda.failures[lane] += 1
    agenda.next_orbit[lane] = math.nan
    if urgent:
        agenda.urged_at[lane] = agenda.horizon[lane]


@inner
def note_return_from_lot(agenda: Agenda, lane: int, steps: float) -> None:
    agenda.earlier_stretch[lane] = agenda.stretch[lane]
    if math.isnan(agenda.next_orbit[lane]):
        agenda.next_orbit[lane] = BACK_OFF * steps


@inlined
def note_growth(agenda: Agenda, lane: int, growth: float) -> float:
    agenda.stretch[lane] = agenda.earlier_stretch[lane] + growth
    return agenda.stretch[lane]


@inlined
def set_horizon(agenda: Agenda, lane: int, horizon: float) -> None:
    agenda.horizon[lane] = horizon


@inlined
def is_costly(state: State, lane: int, max_steps: int) -> bool:
    return state.steps[lane] >= COSTLY * max_steps


@inner
def early_horizon(agenda: Agenda, state: State, lane: int, returns: int, max_steps: int) -> float:
    """A horizon that leaves the steps for what may follow it; infinite if it is too soon to say."""
    share, factor = (1 / 16, 2.0) if agenda.open_ended else (1 / 2, 1.8)
    costly = state.steps[lane] >= share * max_steps and returns >= MANY_RETURNS
    return factor * state.t[lane] if costly and not agenda.stage[lane] else math.inf


@inner
def note_review(agenda: Agenda, lane: int, irregular: bool, doomed: Ints) -> None:
    if irregular or agenda.stage[lane]:
        agenda.stage[lane] += 1
    for i in range(agenda.n):
        agenda.gone[i, lane] = irregular and doomed[i] != 0


@inlined
def count_as_gone(agenda: Agenda, i: int, lane: int) -> None:
    agenda.gone[i, lane] = 1.0
