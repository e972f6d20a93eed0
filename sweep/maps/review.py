"""What a long stretch in equal blocks, with a tangent, says of an orbit that has found no cycle."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernels.codes import Outcome
from kernels.maps.step import BLOWN_UP, LARGEST, SOUND
from sweep.maps.cells import ByCell, Cells
from sweep.maps.cycles import Sighting, Sizes, scales
from sweep.maps.holding import DEEPEST, TINY, Flags, Floats, logarithm, plain
from sweep.maps.run import Stretch, advance

BLOCKS = 16
#: Below this share of its peak a variable is rare.
RARE = 1e-4

_SHORTEST_BLOCK = 2
_SIGNIFICANT = 4.0  # Standard errors.
_STRETCHED, _NEUTRAL = 8.0, 3.0  # Logarithms of a tangent's growth.
# Shares of a range: by which the halves may differ in irregular motion, on a torus, and at rest.
_ROUGHLY, _CLOSELY, _CONSTANT = 0.25, 1e-3, 1e-6
_ROUNDING = 1e-10
_FEW_TURNS = 4  # Of the blocks' troughs, between rising and falling.
_GOES_ROUND = 0.1  # The least share of the range that the returns' drift must cover on a torus.
_PROBES, _PROBE_STEPS, _CHECKED_LAPS = 160, 32, 64


@dataclass(frozen=True)
class Review(ByCell):
    outcome: Floats
    doomed: Flags  #: (species, cell): rare, and falling for good
    irregular: Flags  #: whether the orbit keeps to its range and is not closing in on anything
    exponent: Floats


def in_blocks(cells: Cells, swing: Floats, steps: int, observing: bool) -> Stretch:
    pattern = 0.5 + np.sqrt(np.arange(cells.layout.rows)[:, None] + np.pi) % 1
    tangent = pattern * scales(cells, swing)
    return advance(
        cells, steps, marks=_marks(steps), parted=True, tangent=tangent, observing=observing
    )


def _marks(steps: int) -> tuple[int, ...]:
    return tuple(-(-steps * k // BLOCKS) for k in range(1, BLOCKS + 1))


def has_no_level(cells: Cells) -> Flags:
    """(species, 1): the populations that can tend to zero. Others are waited for."""
    return cells.population & (np.array(cells.program.solver.extinction_level) == 0)[:, None]


def depth(low: Floats, high: Floats) -> Floats:
    """The logarithm of a population's highest value, from its range as held."""
    return logarithm(np.where(high == 0, low, high))


def growth_rate(run: Stretch, swing: Floats, steps: int, ignored: Flags) -> tuple[Floats, Floats]:
    """The logarithm of the tangent's size after each block, and its rate from the first on."""
    scale = np.where(run.end.population, np.where(run.states < 0, 1, run.states), swing)
    size = np.where(ignored | (scale == 0), 0, abs(run.tangents) / scale).max(axis=1)
    growth = np.log(size) + math.log(2) * run.doublings
    rate = (growth[-1] - growth[0]) / (steps - _marks(steps)[0])
    return growth, np.where(size[-1] == 0, -np.inf, rate)


def review(start: Cells, run: Stretch, sizes: Sizes, seen: Sighting, steps: int) -> Review:
    """`run` came `in_blocks` from `start`."""
    population, program = start.population, start.program
    depths = depth(run.low, run.high)
    falling = (_trend(depths) < -_SIGNIFICANT) | (depths[-1] == DEEPEST)
    doomed = has_no_level(start) & falling & (depths[-1] < np.log(RARE * sizes.peak))
    growth, exponent = growth_rate(run, sizes.swing, steps, doomed)
    shrinks = (growth[-1] - growth[0] < -_STRETCHED) | (exponent == -np.inf)
    declines = (depths[-1] - depths[0]) / (steps - _marks(steps)[0])
    exponent = np.maximum(exponent, np.where(doomed, declines, -np.inf).max(axis=0))
    if steps < _SHORTEST_BLOCK * BLOCKS:
        nobody = np.zeros(len(start), bool)
        return Review(np.full(len(start), Outcome.UNDECIDED), doomed & nobody, nobody, exponent)

    low, high = (np.where(doomed, 0, plain(v, population)) for v in (run.low, run.high))
    size = np.where(population, high.max(axis=0), sizes.swing)
    width = high.max(axis=0) - low.min(axis=0)
    shift = np.maximum(_change(low, np.min), _change(high, np.max))
    constant = width <= _CONSTANT * size
    troughs = np.where(run.low == 0, np.inf, logarithm(run.low))
    change, trend = _change(troughs, np.min), _trend(troughs)
    moved = run.low.all(axis=0) & ~constant & ~doomed & (change > _CONSTANT)
    shifts = (change > _ROUGHLY * (depths.max(axis=0) - troughs.min(axis=0))) | (
        abs(trend) > _SIGNIFICANT
    )
    # Troughs that sink between regular crests are those of a year class on its way out.
    thins = moved & (trend < -_SIGNIFICANT) & (high.min(axis=0) > RARE * size)
    hidden = ~doomed & (run.high < TINY).all(axis=0) & run.low.any(axis=0)
    settled = ~(population & (hidden | (moved & shifts & ~thins))).any(axis=0)
    roughly, closely, exactly = (
        settled & (constant | (shift <= share * width)).all(axis=0)
        for share in (_ROUGHLY, _CLOSELY, _CONSTANT)
    )
    moves = roughly & ~constant.all(axis=0) & (seen.gap > _ROUNDING)
    # Year classes may take turns ever more slowly, which shows only in their troughs.
    turns = (np.diff(np.sign(np.diff(troughs, axis=0)), axis=0) != 0).sum(axis=0)
    creeps = population & moved & (low.min(axis=0) < RARE * size) & (turns < _FEW_TURNS)
    drifts = _drifts(low, high, size) | creeps.any(axis=0)

    gained, late = growth[-1] - growth[0], growth[-1] - growth[-1 - BLOCKS // 4]
    chaos = (gained > _STRETCHED) & (_trend(growth) > _SIGNIFICANT) & (late > gained / 16)
    neutral = np.ptp(growth[BLOCKS // 4 :], axis=0) < _NEUTRAL
    goes_round = seen.gap * steps > _GOES_ROUND * np.fmax.reduce(width / size)
    can_turn = (start.layout.rows > 1 or program.jumps) & goes_round
    torus = (neutral & can_turn) | (shrinks & start.aperiodic)
    torus &= closely & ~drifts & (not program.step.forcing.restless)
    calm = start.aperiodic & settled & ~(gained > _NEUTRAL)
    rests = calm & constant.all(axis=0)
    repeats = calm & exactly & ~rests & (seen.gap <= _ROUNDING)
    repeats[repeats] = _repeats(start.only(repeats), seen.period[repeats], steps, size[:, repeats])
    outcome = np.select(
        [rests, repeats, moves & chaos, moves & torus, _runs_away(run, low, high, steps)],
        [
            Outcome.EQUILIBRIUM,
            Outcome.CYCLE,
            Outcome.CHAOS,
            Outcome.QUASIPERIODIC,
            Outcome.UNBOUNDED,
        ],
        Outcome.UNDECIDED,
    )
    attracted = ~np.isin(outcome, (Outcome.UNDECIDED, Outcome.UNBOUNDED))
    return Review(outcome, doomed & attracted, moves & ~drifts, exponent)


def total(values: Floats) -> Floats:
    """Over the first axis, in an order that does not depend on the number of cells."""
    return sum(values[1:], values[0])


def _trend(values: Floats) -> Floats:
    """The mean change from block to block, in standard errors."""
    changes = np.diff(values, axis=0)
    mean = total(changes) / len(changes)
    return mean / np.sqrt(total((changes - mean) ** 2) / (len(changes) * (len(changes) - 1)))


def _change(values: Floats, extreme: Callable[..., Floats]) -> Floats:
    """Between the halves."""
    return abs(extreme(values[BLOCKS // 2 :], axis=0) - extreme(values[: BLOCKS // 2], axis=0))


def _drifts(low: Floats, high: Floats, size: Floats) -> Flags:
    """Whether some range widens, or narrows, from each quarter to the next."""
    low, high = (values.reshape(4, BLOCKS // 4, *size.shape) for values in (low, high))
    changes = np.diff(high.max(axis=1) - low.min(axis=1), axis=0) / size
    return ((changes > _ROUNDING).all(axis=0) | (changes < -_ROUNDING).all(axis=0)).any(axis=0)


def _repeats(start: Cells, periods: Floats, steps: int, size: Floats) -> Flags:
    """Whether the state is the same after many whole periods, all through the stretch."""
    same = np.zeros(len(start), bool)
    for period in np.unique(periods[periods <= steps // BLOCKS]):
        own = start.only(alike := periods == period)
        laps = np.unique(np.geomspace(1, steps // period, _CHECKED_LAPS).astype(int))
        states = advance(own, steps, marks=tuple(int(period) * laps)).states
        spread = np.ptp(plain(states, start.population), axis=0)
        same[alike] = ((spread <= _CONSTANT * size[:, alike]) | (size[:, alike] == 0)).all(axis=0)
    return same


def _runs_away(run: Stretch, low: Floats, high: Floats, steps: int) -> Flags:
    """Whether some variables grow in every block without slowing down, and would go on growing at
    any larger size, with no other population rising to meet them."""
    end, size, marks, half = run.end, np.maximum(-low, high), _marks(steps), BLOCKS // 2
    early = (size[half - 1] - size[0]) / (marks[half - 1] - marks[0])
    late = (size[-1] - size[half]) / (marks[-1] - marks[half])
    growing = (np.diff(size, axis=0) > 0).all(axis=0) & (late > 0.99 * early)
    away = growing.any(axis=0) & (not end.program.step.forcing.restless)
    for stride in np.unique(end.stride[away]):
        alike = np.flatnonzero(away & (end.stride == stride))
        length = _PROBE_STEPS * int(stride)
        for probe in range(_PROBES):
            if not len(alike := alike[away[alike]]):
                break
            own, rising = end.only(alike), growing[:, alike]
            factor = np.minimum(4.0**probe, 1e-3 * LARGEST / size[-1][:, alike].max(axis=0))
            own = own.at(own.state * np.where(rising[end.layout.species], factor, 1))
            ahead = advance(own, 2 * length, marks=(length, 2 * length), parted=True)
            before, after = np.maximum(-ahead.low, ahead.high)
            grows = (after >= before) & (after >= 0.5 * abs(own.values))
            meets = end.population & (np.diff(depth(ahead.low, ahead.high), axis=0)[0] > 1)
            free = np.where(rising, grows, ~meets).all(axis=0) & (ahead.fault == SOUND)
            away[alike] = free | (ahead.fault == BLOWN_UP)
    return away
