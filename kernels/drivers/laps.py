"""The laps of the orbit driver: where each ends, and what is remembered from one to the next."""

import math

from kernels.drivers.proposals import DECLINE, UNIT, Proposals, of_species, proposal_of
from kernels.drivers.shooting import Shooting, of_lane, open_lap
from kernels.flow.flow import Flow
from kernels.flow.holding import Holding, is_alive, level_of
from kernels.flow.step import State
from kernels.jit import inlined, inner
from kernels.judge.candidates import AMPLITUDE, CONFIRMATIONS, LAG, LOCKED, PERIOD, SENSE, SPECIES
from kernels.judge.floquet import Lap, Memory, is_noisy
from kernels.observe.returns import LEVELS, SPEED, TIME, describe_return
from kernels.observe.section import Section, place_section, set_sense, step_over
from kernels.observe.statistics import Statistics, start_measuring
from kernels.pointers import LANES
from kernels.simd.memory import Floats, Ints, Row, Rows
from kernels.simd.records import own, record, scratch

SAME_RETURN = 1e-3  # Of the amplitude: a return this near the lap's start shows a shorter period.
NARROWEST = 0.1  # Of the amplitude: the least by which a species' own is reckoned.
ALONE = 1e-4  # Of the amplitude: if the other species move less, only one does.
OVERDUE = 2.0  # Periods.


@record
class Laps:
    section: Section = own()
    statistics: Statistics = own()
    doomed: Rows = scratch("n")
    decline: Rows = scratch("n")  # The growth rate that a doomed species had.
    lag: Ints = scratch(LANES)  # Returns in a lap.
    period: Row = scratch()
    locked: Row = scratch()  # Whether the period is the forcing's multiple, and so known.
    amplitude: Row = scratch()
    first_amplitude: Row = scratch()
    owed: Row = scratch()  # Laps that must yet confirm the cycle,
    confirmations: Row = scratch()  # of so many.
    refinements: Ints = scratch(LANES)  # Laps since it was accepted.
    # This lap.
    start: Row = scratch()
    speed: Row = scratch()
    returns_left: Ints = scratch(LANES)
    reseating: Ints = scratch(LANES)  # Whether it only leads to a better section.
    phase_drift: Row = scratch()  # How what it should not feel shows at its end.
    repeated_at: Row = scratch()  # The first return that is the start again; its time from there.
    repeated_after: Ints = scratch(LANES)  # Returns.
    beat: Row = scratch()  # The forcing's period,
    next_beat: Row = scratch()  # and the next multiple of it inside a locked lap.
    described: Floats = scratch("features")
    # Those before: see kernels.judge.floquet.Memory.
    count: Row = scratch()
    waits: Row = scratch()
    residual: Row = scratch()
    correction: Row = scratch()
    modulus: Row = scratch()
    crept: Row = scratch()
    caution: Row = scratch()  # A factor on the tolerance, for a cycle whose laps are noisy.
    last_modulus: Row = scratch()  # In the last lap, trusted or not.


@inner
def take_proposal(
    laps: Laps, proposals: Proposals, lane: int, cell: int, n: int, beat: float
) -> None:
    proposed, laps.beat[lane] = proposal_of(proposals, cell), beat
    laps.lag[lane] = int(proposed[LAG])
    set_sense(laps.section, lane, proposed[SENSE])
    laps.period[lane], laps.locked[lane] = proposed[PERIOD], proposed[LOCKED]
    laps.amplitude[lane] = laps.first_amplitude[lane] = proposed[AMPLITUDE]
    laps.owed[lane] = laps.confirmations[lane] = proposed[CONFIRMATIONS]
    laps.count[lane] = laps.waits[lane] = laps.correction[lane] = laps.crept[lane] = 0.0
    laps.refinements[lane], laps.last_modulus[lane], laps.caution[lane] = 0, math.nan, 1.0
    for i in range(n):
        laps.doomed[i, lane] = of_species(proposals, cell, i)[UNIT] == 0.0
        laps.decline[i, lane] = of_species(proposals, cell, i)[DECLINE]


@inlined
def proposed_species(proposals: Proposals, cell: int) -> int:
    return int(proposal_of(proposals, cell)[SPECIES])


@inner
def _plan_beat(laps: Laps, lane: int, t: float) -> None:
    """No period shorter than the lap is longer than half of it."""
    due = t + laps.beat[lane]
    is_early = due - laps.start[lane] < 0.501 * laps.period[lane]
    laps.next_beat[lane] = due if laps.locked[lane] and is_early else math.inf


@inner
def _speed(laps: Laps, state: State, lane: int) -> float:
    """The logarithm of that with which the section's species moves in its sense."""
    section = laps.section
    return math.log(max(section.sense[lane] * state.rate[section.species[lane], lane], 1e-300))


@inner
def begin_lap(laps: Laps, shooting: Shooting, flow: Flow, lane: int, i: int, level: float) -> None:
    """The lap ends where species i comes back, or else at its first pass through the level."""
    holding, state = flow.holding, flow.step.state
    laps.reseating[lane] = not math.isnan(level)
    here = level_of(holding, i, lane, state.y[i, lane])
    place_section(laps.section, holding, lane, i, level if laps.reseating[lane] else here)
    if not laps.reseating[lane]:
        step_over(laps.section, state.y, lane)
    laps.start[lane], laps.speed[lane] = state.t[lane], _speed(laps, state, lane)
    laps.returns_left[lane], laps.repeated_at[lane] = laps.lag[lane], math.nan
    _plan_beat(laps, lane, state.t[lane])
    open_lap(shooting, flow, lane, laps.count[lane] == 0.0)
    start_measuring(laps.statistics, holding, state, laps.doomed, lane, math.inf)


@inlined
def deadline(laps: Laps, lane: int) -> float:
    """When a locked lap ends, and any other has failed."""
    return laps.start[lane] + laps.period[lane] * (1.0 if laps.locked[lane] else OVERDUE)


@inlined
def next_landing(laps: Laps, lane: int) -> float:
    return min(deadline(laps, lane), laps.next_beat[lane])


@inner
def _periods_in(lap: float, time: float) -> int:
    """How many times the lap holds this time; 0 unless that is a whole number."""
    turns = lap / time
    whole = math.floor(turns + 0.5) if turns < 1e9 else 0
    return whole if abs(turns - whole) <= 1e-3 else 0


@inner
def _note_repetition(laps: Laps, shooting: Shooting, n: int, lane: int, t: float) -> None:
    """If the levels just `described` are those of the lap's start. A long cycle passes near that
    at other times too; where the lap's length is known, those are left out."""
    if laps.locked[lane] and not _periods_in(laps.period[lane], t - laps.start[lane]):
        return
    origin, apart = of_lane(shooting, shooting.origin, lane), 0.0
    for i in range(n):
        weight = of_lane(shooting, shooting.weight, lane)[i] / laps.amplitude[lane]
        apart = max(apart, abs(laps.described[LEVELS + i] - origin[i]) * weight if weight else 0.0)
    if apart <= SAME_RETURN:
        laps.repeated_at[lane] = t - laps.start[lane]
        laps.repeated_after[lane] = laps.lag[lane] - laps.returns_left[lane]


@inner
def ends_lap(laps: Laps, shooting: Shooting, flow: Flow, lane: int, s: float) -> bool:
    """Count a return at this fraction of the step."""
    laps.returns_left[lane] -= 1
    if laps.returns_left[lane] == 0 and not laps.locked[lane]:
        return True
    if math.isnan(laps.repeated_at[lane]):
        seen = laps.described
        describe_return(flow.holding, flow.step, laps.section.species[lane], lane, s, seen)
        if abs(seen[SPEED] - laps.speed[lane]) <= SAME_RETURN:
            _note_repetition(laps, shooting, flow.holding.n, lane, seen[TIME])
    return False


@inner
def pass_beat(laps: Laps, shooting: Shooting, holding: Holding, state: State, lane: int) -> None:
    """A locked lap may start where no return could find it again, such as at a crest."""
    for i in range(holding.n):
        laps.described[LEVELS + i] = level_of(holding, i, lane, state.y[i, lane])
    if math.isnan(laps.repeated_at[lane]):
        _note_repetition(laps, shooting, holding.n, lane, state.t[lane])
    _plan_beat(laps, lane, laps.next_beat[lane])


@inner
def measure_lap(laps: Laps, shooting: Shooting, holding: Holding, state: State, lane: int) -> None:
    """Take the period and the amplitude of the lap that ends now."""
    span, amplitude, second = laps.statistics.extent.levels, 0.0, 0.0
    for i in range(holding.n):
        if is_alive(holding, i, lane) and not laps.doomed[i, lane]:
            unit = of_lane(shooting, shooting.weight, lane)[i] if holding.signed[i] else 1.0
            own = (span.high[i, lane] - span.low[i, lane]) * unit
            amplitude, second = max(amplitude, own), max(second, min(amplitude, own))
    laps.amplitude[lane] = min(amplitude, 1.0)
    laps.phase_drift[lane] = 0.0
    if not laps.locked[lane]:
        period = state.t[lane] - laps.start[lane]
        if laps.confirmations[lane] > 1.0:
            speeding = _speed(laps, state, lane) - laps.speed[lane]
            laps.phase_drift[lane] = 0.1 * abs(speeding) + abs(period / laps.period[lane] - 1.0)
            if shooting.spans_all and second <= ALONE * amplitude:  # Only the forcing can turn it.
                laps.phase_drift[lane] = math.inf
        laps.period[lane] = period


@inner
def length_of(laps: Laps, shooting: Shooting, holding: Holding, vector: Floats, lane: int) -> float:
    """A vector's largest entry, over that species' amplitude. A trough counts by its depth."""
    span = laps.statistics.extent.levels
    origin = of_lane(shooting, shooting.origin, lane)
    weight = of_lane(shooting, shooting.weight, lane)
    length = 0.0
    for place in range(shooting.dimension):
        size, amplitude = abs(vector[place]), laps.amplitude[lane]
        if size and place < holding.n:
            width = span.high[place, lane] - span.low[place, lane]
            if holding.signed[place]:
                width *= weight[place]
            else:
                size /= weight[place] * max(1.0, 0.1 * (span.high[place, lane] - origin[place]))
            amplitude = min(max(width, NARROWEST * amplitude), amplitude)
        length = max(length, size / amplitude) if size < math.inf else math.inf
    return length


@inner
def recall_laps(laps: Laps, lane: int) -> Memory:
    return Memory(
        laps.count[lane],
        laps.waits[lane],
        laps.residual[lane],
        laps.correction[lane],
        laps.modulus[lane],
        laps.crept[lane] != 0.0,
    )


@inner
def remember_lap(laps: Laps, lane: int, lap: Lap, jumped: bool, accepted: bool) -> None:
    if is_noisy(lap, recall_laps(laps, lane)):
        laps.caution[lane] *= 0.1
    laps.count[lane] += 1.0
    laps.residual[lane] = lap.residual
    laps.waits[lane] = 0.0 if jumped or accepted else laps.waits[lane] + 1.0
    laps.owed[lane] = laps.owed[lane] - 1.0 if accepted else laps.confirmations[lane]
    if jumped or accepted:
        laps.correction[lane] = lap.correction if jumped else 0.0
        laps.modulus[lane], laps.crept[lane] = lap.modulus, lap.creeps


@inner
def is_steady(laps: Laps, lane: int, modulus: float, allowed: float) -> bool:
    """Whether the largest multiplier is what the last lap gave."""
    steady = abs(modulus - laps.last_modulus[lane]) <= allowed
    laps.last_modulus[lane] = modulus
    return steady


@inner
def shorten(laps: Laps, lane: int) -> bool:
    """If the lap was several periods, make the next one only one, and say so. The periods need
    not have had equally many returns, as a step can pass over one that grazes the section."""
    whole = _periods_in(laps.period[lane], laps.repeated_at[lane])
    if whole < 2:
        return False
    laps.period[lane], laps.lag[lane] = laps.period[lane] / whole, laps.repeated_after[lane]
    if laps.locked[lane]:  # The forcing may not have that period.
        laps.confirmations[lane] *= whole
    laps.owed[lane], laps.last_modulus[lane] = laps.confirmations[lane], math.nan
    return True


@inlined
def count_refinement(laps: Laps, lane: int) -> int:
    laps.refinements[lane] += 1
    return laps.refinements[lane]
