"""Whether an orbit that has come back close to itself is captured by a cycle.

A fixed point is a cycle of one step. Newton's method solves f^p(x) = x (Kuznetsov, Elements of
Applied Bifurcation Theory, 3rd ed., section 10.1). The cycle must be stable, and so near that the
Jacobian differs between it and the state by much less than its margin of stability.

Populations that are rare and declining are made vanishingly rare first, and so is a year class that
is. They are lost if they shrink there too, and at the same rate at each size on the way.
"""

import math
from dataclasses import dataclass

import numpy as np

from sweep.maps.cells import ByCell, Cells
from sweep.maps.holding import TOO_DEEP, Flags, Floats, from_logarithm, logarithm
from sweep.maps.laps import lap, multipliers, solve
from sweep.maps.run import advance

#: Relative distances: within which a cycle is sought, at which it is solved, and of mere rounding.
NEAR, _SOLVED, _STILL = 1e-4, 1e-9, 1e-13
_NEUTRAL = 1e-9  # A modulus this close to 1 counts as 1.
_LINEAR = 0.25  # The share of the margin by which the Jacobian may differ.
_ITERATIONS = 6
# Logarithms: of a vanishing population's share of its peak, and of its least share of another's.
_VANISHING, _SPREAD = math.log(1e-30), -60.0
_DECADES = 8


@dataclass(frozen=True)
class Sizes(ByCell):
    """What the run so far says of each variable."""

    peak: Floats  #: (species, cell), as is the next
    swing: Floats  #: a signed variable's scale
    fading: Flags  #: (row, cell): whether it is rare and declining, as a population or a cohort


@dataclass(frozen=True)
class Sighting(ByCell):
    """An orbit's closest return, and the cycle there. `period` may be a multiple of the least."""

    gap: Floats
    period: Floats
    modulus: Floats  #: of the largest multiplier
    state: Floats  #: (row, cell), on the cycle
    stable: Flags
    stuck: Flags  #: whether the orbit lies right on an unstable cycle


def scales(cells: Cells, swing: Floats) -> Floats:
    """(row, cell): against what a change of the state as held is small."""
    layout = cells.layout
    own = np.where(cells.state < 0, 1, cells.state)
    return np.where(layout.population, own, swing[layout.species])


def sight(cells: Cells, sizes: Sizes, steps: Floats) -> Sighting:
    """Watch for a return within so many steps, and examine one that is near."""
    fading = sizes.fading
    weights = np.where(fading, 0, 1 / np.maximum(scales(cells, sizes.swing), 1e-100))
    run, nobody = advance(cells, steps, weights=weights), np.zeros(len(cells), bool)
    blank = np.full(len(cells), np.nan)
    seen = Sighting(run.gap, run.lag, blank, cells.state.copy(), nobody, nobody.copy())
    frozen = (cells.layout.population & ~fading & (cells.state < TOO_DEEP)).any(axis=0)
    near = np.flatnonzero((seen.gap <= NEAR) & ~frozen & ~cells.aperiodic)
    if len(near):
        near = near[np.argsort(seen.period[near], kind="stable")]
        found = _examine(cells.only(near), sizes.only(near), seen.gap[near], seen.period[near])
        seen.put(near, found)
    return seen


def _largest(values: Floats) -> Floats:
    return abs(values).max(axis=0)


def _block(jacobian: Floats, rows: Flags) -> Floats:
    return np.where(rows.T[:, :, None] & rows.T[:, None], jacobian, 0)


def _radius(matrices: Floats) -> Floats:
    return np.abs(multipliers(matrices)[:, 0])


def _examine(cells: Cells, sizes: Sizes, gap: Floats, period: Floats) -> Sighting:
    fading, identity = sizes.fading, np.eye(cells.layout.rows)
    losing = np.flatnonzero(fading.any(axis=0))
    state = cells.state.copy()
    state[:, losing] = _made_rare(cells.only(losing), sizes.only(losing), -np.inf)
    scale = scales(cells.at(state), sizes.swing)
    residual, jacobian = lap(cells.at(state), period, scale)
    first = _block(jacobian, ~fading)
    modulus = _radius(first)
    still = (gap <= _STILL) & (_largest(np.where(fading, 0, residual)) <= 10 * _STILL)
    stable, stuck = still & (modulus <= 1 + _NEUTRAL), still & (modulus > 1 + _NEUTRAL)
    active = np.flatnonzero(~still & (modulus < 1))
    residual, own = residual[:, active], first[active]
    for iteration in range(_ITERATIONS):
        move = solve(identity - own, np.where(fading[:, active], 0, residual).T[..., None]).T[0]
        state[:, active] += move * scale[:, active]
        solved = active[_largest(move) <= _SOLVED]
        last = _block(jacobian[solved], ~fading[:, solved])
        modulus[solved] = _radius(last) if iteration else modulus[solved]
        margin = 1 - modulus[solved] - _NEUTRAL
        stable[solved] = abs(last - first[solved]).max(axis=(1, 2), initial=0) < _LINEAR * margin
        if not len(active := active[(_largest(move) > _SOLVED) & (_largest(move) <= NEAR)]):
            break
        some = cells.at(state).only(active)
        scale[:, active] = scales(some, sizes.swing[:, active])
        residual, jacobian[active] = lap(some, period[active], scale[:, active])
        own = _block(jacobian[active], ~fading[:, active])
    if len(losing := losing[stable[losing]]):
        decline = _radius(_block(jacobian[losing], fading[:, losing]))
        given = cells.only(losing), sizes.only(losing), period[losing]
        stable[losing] = (decline < 1 - _NEUTRAL) & (_unevenness(*given) < _LINEAR * (1 - decline))
        modulus[losing] = np.maximum(modulus[losing], decline)
    rounding = ~cells.layout.population & (abs(state) < _STILL * scale)
    return Sighting(gap, period, modulus, np.where(fading | rounding, 0, state), stable, stuck)


def _made_rare(cells: Cells, sizes: Sizes, change: float) -> Floats:
    """The state with the logarithms of the fading populations changed, but to no less than
    vanishing. They keep their ratios, on which a singular model depends."""
    fading, peak = sizes.fading, np.log(sizes.peak)[cells.layout.species]
    shares = np.where(fading, logarithm(cells.state) - peak, -np.inf)
    top = shares.max(axis=0)
    shares = np.fmax(shares - top, _SPREAD) + np.maximum(top + change, _VANISHING)
    return np.where(fading, from_logarithm(shares + peak), cells.state)


def _unevenness(cells: Cells, sizes: Sizes, period: Floats) -> Floats:
    """By how much the fading populations' decline in a lap depends on their size."""
    changes = [-np.inf, *(-math.log(10) * np.arange(_DECADES))]
    starts = np.hstack([_made_rare(cells, sizes, change) for change in changes])
    copies = np.tile(np.arange(len(cells)), len(changes))
    run = advance(cells.only(copies).at(starts), period[copies])
    ratios = np.where(run.fault, np.nan, np.exp(logarithm(run.end.state) - logarithm(starts)))
    limit, *others = ratios.reshape(-1, len(changes), len(cells)).swapaxes(0, 1)
    uneven = _largest(np.array(others) - limit) / np.maximum(limit, 1)
    return _largest(np.where(sizes.fading, uneven, 0))
