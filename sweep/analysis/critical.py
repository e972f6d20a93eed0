"""Where each species' fate from the given start changes, by bisection on the simulation.

Close to a threshold a run may end undecided. Both edges of that band are then located, and the
answer is a bifurcation inside the band if there is just one, or else the band's middle.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.analysis.codes import BifurcationType
from kernels.analysis.spectrum import Integers
from kernels.codes import Outcome
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.bifurcations import Catalogue
from sweep.analysis.cells import Arrays, spread
from sweep.analysis.scan import Lines

_SURVIVES, _LOST, _UNDECIDED = range(3)
#: The relative width at which bisection ends; and that where runs are slow, and nearer ones slower.
_RELATIVE, _SLOW = 1e-9, 1e-7
_HALVINGS = 200
_FEW_STEPS = 100_000
#: A band wider than this share of the axis's range has no middle worth reporting.
_WIDEST_BAND = 0.02
#: The share of the range to which a band is measured that has no change of fate across it.
_ROUGHLY = 1e-3
#: The share of a band's width to which its edges are located: to tell which bifurcation it holds,
#: and to take its middle.
_COARSELY, _FINELY = 0.125, 0.02


class _Gaps(NamedTuple):
    """What lies between one decided cell and the next, in order of line, species and place.

    The cells -1 and one past the last stand for the ends of the axis, and are undecided.
    """

    line: Integers
    species: Integers
    before: Integers
    after: Integers
    old: Integers  #: the fate before
    new: Integers

    @property
    def changes(self) -> NDArray[np.bool_]:
        return (self.old != self.new) & (self.old != _UNDECIDED) & (self.new != _UNDECIDED)

    def only(self, rows: Integers | NDArray[np.bool_]) -> "_Gaps":
        return _Gaps(*(column[rows] for column in self))


def _fates(simulated: Mapping[str, np.ndarray]) -> Integers:
    """(cell, species). A loss is certain in any outcome."""
    open_ended = np.isin(simulated["outcome"], (Outcome.UNDECIDED, Outcome.FAILED))
    otherwise = np.where(open_ended[:, None], _UNDECIDED, _SURVIVES)
    return np.where(simulated["extinct"], _LOST, otherwise)


def _simulate(lines: Lines, which: Integers, values: Floats) -> Integers:
    from sweep.simulate import simulate  # Only these variables need the integrator's kernels.

    points, index = np.unique(lines.points(which, values), axis=0, return_inverse=True)
    return _fates(simulate(lines.grid, points, ("outcome", "extinct")))[index.ravel()]


def changes_of_fate(
    catalogue: Catalogue, values: Floats, simulated: Mapping[str, np.ndarray], stretches: bool
) -> Arrays:
    """`critical_value`, and with `stretches` `survival_low` and `survival_high`.

    `simulated` has each line's cells in turn, at the ascending `values`.
    """
    lines = catalogue.lines
    fates = _fates(simulated).reshape(len(lines.origins), len(values), -1).transpose(0, 2, 1)
    gaps, (count, n) = _gaps(fates), fates.shape[:2]
    changes = np.flatnonzero(gaps.changes)
    first = changes[np.unique((gaps.line * n + gaps.species)[changes], return_index=True)[1]]
    if not stretches:
        gaps, first = gaps.only(first), np.arange(len(first))
    low, high, lost, value = _locate(catalogue, values, gaps)
    result: Arrays = {"critical_value": np.full((count, n), np.nan)}
    result["critical_value"][gaps.line[first], gaps.species[first]] = value[first]
    if stretches:
        # A narrow band without a loss is passed over. At any other a stretch ends, on its own side.
        passed = ~gaps.changes & ~lost & (high - low <= _WIDEST_BAND * (lines.high - lines.low))
        for name, own, other, near, far in (
            ("survival_low", gaps.new, gaps.old, high, low),
            ("survival_high", gaps.old, gaps.new, low, high),
        ):
            rows = (own == _SURVIVES) & ~(passed & (other == _SURVIVES))
            ends = np.where(np.isnan(value), np.where(passed, far, near), value)[rows]
            owners = (gaps.line * n + gaps.species)[rows]
            result[name] = spread(count * n, owners, ends).reshape(count, n, -1)
    return result


def _gaps(fates: Integers) -> _Gaps:
    """Those at which survival begins, ends or is in doubt."""
    padded = np.pad(fates, [(0, 0), (0, 0), (1, 1)], constant_values=_UNDECIDED)
    marks = padded != _UNDECIDED
    marks[..., [0, -1]] = True
    line, species, cell = np.nonzero(marks)
    fate = padded[marks]
    gaps = _Gaps(line[1:], species[1:], cell[:-1] - 1, cell[1:] - 1, fate[:-1], fate[1:])
    borders = (gaps.old == _SURVIVES) | (gaps.new == _SURVIVES)
    return gaps.only(borders & ((gaps.old != gaps.new) | (gaps.after > gaps.before + 1)))


def _locate(
    catalogue: Catalogue, values: Floats, gaps: _Gaps
) -> tuple[Floats, Floats, NDArray[np.bool_], Floats]:
    """Each gap's band as `_bands` gives it, and the value of its change of fate, or NaN.

    Runs are ever slower towards a bifurcation, which is known exactly without them. So they go on
    beyond `t_max` only for the gaps that are left open by those that do not, and take all the steps
    that they may only where a few leave a wide band.
    """
    lines = catalogue.lines
    solver, span = lines.grid.solver, lines.high - lines.low
    widest, few = _WIDEST_BAND * span, min(solver.max_steps, _FEW_STEPS)

    def with_solver(**settings: Any) -> Lines:
        return replace(lines, grid=replace(lines.grid, solver=replace(solver, **settings)))

    brief = with_solver(t_max_given=True, max_steps=few)
    low, high, lost = _bands(brief, values, gaps, _RELATIVE, _COARSELY)
    exact = _bifurcation_within(catalogue, gaps, low, high)
    relative = _RELATIVE if solver.t_max_given else _SLOW
    tries = {few: 0.0} | {solver.max_steps: _ROUGHLY * span * (few < solver.max_steps)}
    for steps, narrow in tries.items():
        blurred = gaps.changes & np.isnan(exact) & _is_band(lines, low, high)
        blurred &= not lines.grid.model.is_large  # Its slow runs would take hours.
        if (again := blurred & (abs(high - low) > narrow) | (high - low > widest)).any():
            some = gaps.only(again)
            bands = _bands(with_solver(max_steps=steps), values, some, relative, _FINELY)
            low[again], high[again], lost[again] = bands
            exact[again] = _bifurcation_within(catalogue, some, low[again], high[again])
    middle = np.where(gaps.changes & (abs(high - low) <= widest), 0.5 * (low + high), np.nan)
    return low, high, lost, np.where(np.isnan(exact), middle, exact)


def _bands(
    lines: Lines, values: Floats, gaps: _Gaps, relative: float, share: float
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Where the old fate is last seen and the new one first, and whether a loss lay between."""
    # A bracket round each. They share their runs until one of them is undecided.
    cells = np.column_stack([gaps.before, gaps.after - 1])
    low, high = values.take(cells, mode="clip"), values.take(cells + 1, mode="clip")
    rough = np.where(gaps.changes, 0, _ROUGHLY * (lines.high - lines.low))[:, None]
    lost = np.zeros(len(cells), bool)
    for _ in range(_HALVINGS):
        enough = np.maximum(rough, share * (low[:, 1:] - high[:, :1]))
        if not (open_ := high - low > np.maximum(relative * lines.scale(high), enough)).any():
            break
        rows, edge = np.nonzero(open_)
        middle = 0.5 * (low + high)[open_]
        fate = _simulate(lines, gaps.line[rows], middle)[np.arange(len(rows)), gaps.species[rows]]
        lost[rows[fate == _LOST]] = True
        beyond = np.where(edge == 0, fate != gaps.old[rows], fate == gaps.new[rows])
        high[open_] = np.where(beyond, middle, high[open_])
        low[open_] = np.where(beyond, low[open_], middle)
    return low[:, 0], high[:, 1], lost


def _is_band(lines: Lines, low: Floats, high: Floats) -> NDArray[np.bool_]:
    return abs(high - low) > 4 * _RELATIVE * lines.scale(high)


def _bifurcation_within(catalogue: Catalogue, gaps: _Gaps, low: Floats, high: Floats) -> Floats:
    """For each band between two fates, its one bifurcation, or NaN."""
    width, result = abs(high - low), np.full(len(low), np.nan)
    lines = catalogue.lines
    if lines.grid.model.is_large:  # Its bifurcations are not sought.
        return result
    wide = np.flatnonzero(gaps.changes & _is_band(lines, low, high))
    for row, found in zip(wide, catalogue.of(gaps.line[wide].tolist()), strict=True):
        # A band that lies on one side of its threshold stops just short of it.
        inside = [
            b.value
            for b in found
            if b.type != BifurcationType.UNKNOWN
            and low[row] - 0.1 * width[row] <= b.value <= high[row] + 0.1 * width[row]
        ]
        if inside and inside[-1] - inside[0] <= _RELATIVE * lines.scale(inside[0]):
            result[row] = inside[0]
    return result
