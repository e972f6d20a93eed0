"""Lead cells to their verdicts, in stages that double the time.

Each stage ends with a look for a cycle. From `t_max` on, the whole stage is reviewed as well.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from kernels.codes import Outcome, StopReason
from kernels.maps.step import BLOWN_UP, SOUND
from sweep.grid.spec import Solver
from sweep.maps.cells import ByCell, Cells, Index
from sweep.maps.cycles import NEAR, Sighting, Sizes, sight
from sweep.maps.holding import DEEPEST, TINY, TOO_DEEP, Flags, Floats, logarithm, plain
from sweep.maps.review import RARE, depth, has_no_level, in_blocks, review, total
from sweep.maps.run import Stretch, advance

#: Irregular motion must last so long, whatever `t_max`.
CONFIRMED = int(Solver.t_max)
IRREGULAR_OUTCOMES = (Outcome.CHAOS, Outcome.QUASIPERIODIC)

_FIRST_LOOK = 64
_PATIENCE = 16  # In multiples of t_max, for irregular motion that meets no rule.
# Returns that a look waits for: its share of the time so far, and bounds on their number.
_WATCHED, _FEWEST, _FEWEST_AT_REVIEW, _MOST = 16, 16, 256, 4096
# From one stage to the next: the fall of a crest's logarithm, and the factor on a trough's.
_DECLINE, _SINKING = 1e-3, 1.5


@dataclass(frozen=True)
class Findings(ByCell):
    """Of each cell, when it stopped. Statistics are those of its last review, if it had one."""

    end: Cells
    reviewed: Cells  #: where that review began
    outcome: Floats
    reason: Floats
    steps: Floats
    doomed: Flags  #: (species, cell): whether it tends to zero
    period: Floats  #: a multiple of the least, of a cycle or a fixed point
    exponent: Floats
    low: Floats  #: (species, cell), in the user's units, as are the next two
    high: Floats
    mean: Floats
    outputs: Floats
    swing: Floats  #: see `Sizes`

    @classmethod
    def blank(cls, cells: Cells) -> "Findings":
        every, n = np.arange(len(cells)), cells.layout.n

        def unknown(*shape: int) -> Floats:
            return np.full((*shape, len(cells)), np.nan)

        return cls(
            end=cells.only(every),
            reviewed=cells.only(every),
            doomed=np.zeros((n, len(cells)), bool),
            outputs=unknown(cells.program.outputs),
            **{name: unknown() for name in ("outcome", "reason", "steps", "period", "exponent")},
            **{name: unknown(n) for name in ("low", "high", "mean", "swing")},
        )

    def stop(self, index: Index, end: Cells, outcome: Floats | int, reason: Floats | int) -> None:
        self.end.put(index, end)
        self.outcome[index], self.reason[index], self.steps[index] = outcome, reason, end.time

    def measure(self, index: Index, run: Stretch, steps: Floats | int) -> None:
        population = run.end.population
        self.low[:, index] = plain(run.low, population).min(axis=0)
        self.high[:, index] = plain(run.high, population).max(axis=0)
        self.mean[:, index] = total(run.total) / steps
        self.outputs[:, index] = run.outputs / steps

    def break_off(self, index: Index, run: Stretch) -> None:
        """Stop those of the cells that the run has found a fault in."""
        broken = run.fault != SOUND
        blown = run.fault[broken] == BLOWN_UP
        outcome = np.where(blown, Outcome.UNBOUNDED, Outcome.FAILED)
        reason = np.where(blown, StopReason.BLOW_UP, StopReason.NOT_FINITE)
        self.stop(index[broken], run.end.only(broken), outcome, reason)


@dataclass(frozen=True)
class _Underway(ByCell):
    index: Index
    cells: Cells
    sizes: Sizes
    #: (species, cell): the logarithms of its highest and lowest share of its peak in the last stage
    crest: Floats
    trough: Floats
    stuck: Flags  #: whether it lay on an unstable cycle at the last look

    @classmethod
    def beginning(cls, cells: Cells) -> "_Underway":
        size = np.maximum(abs(plain(cells.values, cells.population)), TINY)
        sizes, level = Sizes(size, size, np.zeros(cells.state.shape, bool)), np.zeros(size.shape)
        return cls(np.arange(len(cells)), cells, sizes, level, level, np.zeros(len(cells), bool))

    def after(self, run: Stretch) -> "_Underway":
        cells, population, species = run.end, run.end.population, run.end.layout.species
        size = np.maximum(plain(run.high, population), -run.low * ~population).max(axis=0)
        peak, rare = np.maximum(self.sizes.peak, size), math.log(RARE)
        top, lowest = np.log(peak), run.low.min(axis=0)
        crest = depth(run.low, run.high).max(axis=0) - top
        trough = np.where(lowest == 0, 0, logarithm(lowest) - top)
        declines = (crest < self.crest - _DECLINE) | (crest < TOO_DEEP)
        whole = declines & (crest < rare) & (crest > -np.inf)
        # A year class may die out beside the others, so that only the troughs sink.
        sinks = (trough < _SINKING * self.trough) | (trough == DEEPEST)
        cohorts = (
            sinks[species] & (cells.state != 0) & (logarithm(cells.state) < rare + top[species])
        )
        fading = has_no_level(cells)[species] & (whole[species] | cohorts)
        sizes = Sizes(peak, np.maximum(size, RARE * peak), fading)
        return replace(self, cells=cells, sizes=sizes, crest=crest, trough=trough)


@dataclass(frozen=True)
class _Stage(ByCell):
    way: _Underway
    start: Cells
    run: Stretch
    seen: Sighting
    steps: int


def last_step(solver: Solver) -> tuple[int, StopReason]:
    """The time that a run to the end reaches, and why it ends there."""
    if solver.max_steps < solver.t_max:
        return solver.max_steps, StopReason.MAX_STEPS
    return int(solver.t_max), StopReason.T_MAX


def realise(cells: Cells, observing: bool) -> Findings:
    """With noise: run to the end, and measure the last half."""
    found, (horizon, reason) = Findings.blank(cells), last_step(cells.program.solver)
    index, steps = np.arange(len(cells)), horizon - horizon // 2
    for length in (horizon // 2, steps):
        run = advance(cells, length, observing=observing)
        found.break_off(index, run)
        index, run = index[run.fault == SOUND], run.only(run.fault == SOUND)
        cells = run.end
    outcome = Outcome.STOCHASTIC if reason == StopReason.T_MAX else Outcome.UNDECIDED
    found.stop(index, cells, outcome, reason)
    found.measure(index, run, steps)
    return found


def judge(cells: Cells, observing: bool) -> Findings:
    solver, restless = cells.program.solver, cells.program.step.forcing.restless
    horizon, reason = last_step(solver)
    found = _in_stages(cells, horizon, solver.open_ended and not restless, reason, observing)
    early = np.isin(found.outcome, IRREGULAR_OUTCOMES) | (found.reason == StopReason.IRREGULAR)
    if horizon < CONFIRMED and not restless and early.any():
        _confirm(cells, found, np.flatnonzero(early), reason)
    return found


def _confirm(cells: Cells, found: Findings, index: Index, reason: StopReason) -> None:
    """Chaos can be a long transient, so it must outlast a short `t_max`. Nothing else that happens
    beyond that time counts."""
    found.outcome[index], found.reason[index] = Outcome.UNDECIDED, reason
    found.doomed[:, index] = False
    if cells.program.solver.max_steps >= CONFIRMED:
        longer = _in_stages(cells.only(index), CONFIRMED, False, reason, False)
        found.steps[index] += longer.steps
        lasts = np.isin(longer.outcome, IRREGULAR_OUTCOMES)
        absent = longer.end.present < longer.reviewed.time
        lasts &= ~(absent & (found.end.values[:, index] != 0)).any(axis=0)
        for name in ("outcome", "doomed", "exponent"):
            getattr(found, name)[..., index[lasts]] = getattr(longer, name)[..., lasts]


def _stages(horizon: int, limit: int) -> list[int]:
    """The time at the end of each."""
    halvings = max((horizon // _FIRST_LOOK).bit_length() - 1, 2)
    ends = [horizon >> k for k in range(halvings, 0, -1)]
    ends += [horizon << k for k in range((limit // horizon).bit_length())]
    return sorted(set(ends) - {0})


def _in_stages(
    cells: Cells, horizon: int, open_ended: bool, out_of_time: StopReason, observing: bool
) -> Findings:
    found, way, step = Findings.blank(cells), _Underway.beginning(cells), cells.program.step
    ends = _stages(horizon, cells.program.solver.max_steps if open_ended else horizon)
    out_of_time = StopReason.MAX_STEPS if open_ended else out_of_time
    for begin, end in zip([0, *ends], ends, strict=False):
        start, steps, reviewing = way.cells, end - begin, end >= horizon
        run = (
            in_blocks(start, way.sizes.swing, steps, observing)
            if reviewing
            else advance(start, steps)
        )
        way = way.after(run)
        if not (sound := run.fault == SOUND).all():
            found.break_off(way.index, run)
            way, start, run = way.only(sound), start.only(sound), run.only(sound)
        # The time from which the model only repeats itself, as far as this run can know.
        settled = np.minimum(np.maximum(start.last_beginning, horizon * step.stepped), ends[-1])
        watch = _steps_to_watch(start, end, reviewing) * (end >= settled)
        if step.forcing.restless:  # Beyond its end, such a model may have no meaning.
            seen = sight(start, way.sizes, np.minimum(watch, steps))
        else:
            seen = sight(way.cells, way.sizes, watch)
        done = _stop_on_cycles(found, way, seen)
        if reviewing:
            ready = ~done & ((begin >= settled) | (end == ends[-1]))
            stage = _Stage(way, start, run, seen, steps).only(ready)
            last = out_of_time if end == ends[-1] else None
            done[ready] = _stop_on_review(
                found, stage, last, end < _PATIENCE * horizon and not last
            )
        way = replace(way, stuck=seen.stuck).only(~done)
        if not len(way.index):
            break
    return found


def _steps_to_watch(cells: Cells, time: int, reviewing: bool) -> Floats:
    """Whole periods of the forcing; none where no verdict could come of it."""
    returns = np.clip(time // _WATCHED // cells.stride, _FEWEST, _MOST)
    if reviewing:
        return np.maximum(returns, _FEWEST_AT_REVIEW // cells.stride) * cells.stride
    return returns * cells.stride * ((time >= cells.stride) & ~cells.aperiodic)


def _stop_on_cycles(found: Findings, way: _Underway, seen: Sighting) -> Flags:
    """Their least periods are left to be found, and with them which are equilibria."""
    done = seen.stable | (seen.stuck & way.stuck)
    way, seen = way.only(done), seen.only(done)
    outcome = np.where(seen.stable, Outcome.CYCLE, Outcome.UNDECIDED)
    reason = np.where(seen.stable, StopReason.CONVERGED, StopReason.UNSTABLE_CYCLE)
    found.stop(
        way.index, way.cells.at(np.where(seen.stable, seen.state, way.cells.state)), outcome, reason
    )
    if len(some := np.flatnonzero(way.sizes.fading.any(axis=0) & seen.stable)):
        # Those that are still there, but will not be on the cycle.
        true, steps = way.cells.only(some), (seen.period + way.cells.layout.rows)[some]
        limit = true.at(seen.state[:, some])
        goes_on, lasts = (advance(c, steps).end.present > c.time for c in (true, limit))
        found.doomed[:, way.index[some]] = true.population & goes_on & ~lasts
    found.period[way.index], found.swing[:, way.index] = seen.period, way.sizes.swing
    found.exponent[way.index] = np.log(seen.modulus) / seen.period
    return done


def _stop_on_review(
    found: Findings, stage: _Stage, last: StopReason | None, patient: bool
) -> Flags:
    """`last` is why no further stage will come, if none will. Unless `patient`, motion that is
    irregular and meets no rule ends here."""
    way, start, run, seen, steps = stage.way, stage.start, stage.run, stage.seen, stage.steps
    result = review(start, run, way.sizes, seen, steps)
    decided, unbounded = result.outcome != Outcome.UNDECIDED, result.outcome == Outcome.UNBOUNDED
    irregular = result.irregular & (not patient) & (not start.program.step.forcing.restless)
    marginal = (last == StopReason.MAX_STEPS) & (abs(seen.modulus - 1) < NEAR * seen.period)
    reason = np.select(
        [unbounded, decided, irregular, marginal],
        [StopReason.T_MAX, StopReason.CONVERGED, StopReason.IRREGULAR, StopReason.MARGINAL],
        last or StopReason.T_MAX,
    )
    # No number of steps would bring a population back from such a trough.
    first, final = depth(run.low, run.high)[[0, -1]]
    sunk = start.population & (final < TOO_DEEP) & (final >= first) & (final > DEEPEST)
    done = decided | irregular | sunk.any(axis=0) | (last is not None)
    way, result, index = way.only(done), result.only(done), way.index[done]
    found.stop(index, way.cells, result.outcome, reason[done])
    found.reviewed.put(index, start.only(done))
    found.doomed[:, index] = result.doomed
    bounded = done & ~unbounded
    found.measure(index[bounded[done]], run.only(bounded), steps)
    found.exponent[index] = np.where(bounded[done], result.exponent, np.nan)
    found.period[index] = np.where(result.outcome == Outcome.CYCLE, seen.period[done], np.nan)
    return done
