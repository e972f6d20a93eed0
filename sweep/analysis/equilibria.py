"""Every non-negative equilibrium of a batch of cells, with its spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from kernels.analysis.search import INCOMPLETE, MISSED, UNFINISHED
from kernels.analysis.spectrum import FIELDS, GROWTH, Integers
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.equations import Group, equations_of
from sweep.analysis.face import Log
from sweep.analysis.regime import Regime
from sweep.grid.spec import Grid
from sweep.stopping import current_stop


def _none() -> Integers:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Found:
    """Equilibria of one regime on one face, one to a row, for some of the cells."""

    absent: int  #: a bit for each population that is zero
    regime: Regime | None
    species: int
    cells: Integers
    unknowns: Floats  #: the regime's
    held: Integers  #: a bit for each population held at zero against a negative rate
    spectra: Floats
    #: The cells that were searched. The rest have an entry for each, as in a `Log`.
    searched: Integers = field(default_factory=_none)
    faults: Integers = field(default_factory=_none)
    work: Integers = field(default_factory=_none)
    margins: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def states(self) -> Floats:
        return self.unknowns[:, : self.species]

    @property
    def unsure(self) -> Integers:
        """The cells with an equilibrium that was missed, or whose stability is unknown.

        Rates that depend on ratios have no Jacobian at the origin, which is then not counted.
        """
        failed = np.flatnonzero(np.isnan(self.spectra[:, GROWTH]))
        failed = self.cells[failed[self.states[failed].any(axis=1)]]
        return (
            np.append(failed, self.searched[self.faults & MISSED > 0])
            if self.faults.any()
            else failed
        )


def cells_at_a_time(grid: Grid) -> int:
    """Enough to hide Python's share, few enough to stay in the processor's cache."""
    return min(8192, 2**18 // len(grid.model.species) ** 2)


def unsearched(absent: int, n: int, cells: Integers, fault: int) -> Found:
    rows = _none(), np.zeros((0, n)), _none(), np.zeros((0, FIELDS))
    size = len(cells)
    return Found(absent, None, n, *rows, cells, np.full(size, fault), 0 * cells, np.ones(size))


def _solve(group: Group, absent: int, n: int, locate: bool) -> Iterator[Found]:
    size = len(group.cells)
    for regime in group.regimes:
        current_stop().check()
        if face := regime.face(absent, len(group.absences or ())):
            log = Log.blank(size)
            rows, boxes = face.enclose(group.inputs, group.absences or (), log)
            judged = regime.judge(absent, group.inputs, group.kernels, rows, boxes, locate)
            found = Found(absent, regime, n, group.cells[judged.cells], *judged[1:])
            yield replace(found, searched=group.cells, **log._asdict())


def find(
    grid: Grid, points: Floats, boundary: bool = True, thorough: bool = True, locate: bool = True
) -> Iterator[Found]:
    """The equilibria at the points, face by face; without `boundary`, those of coexistence.

    Unless `thorough`, a cell is given up at its first face that fails. Without `locate`, the roots
    of a delay equation are only counted, and no more than the sign of its growth is known.
    """
    n, step = len(grid.model.species), cells_at_a_time(grid)
    for first in range(0, len(points), step):
        for group in equations_of(grid).groups(points[first : first + step]):
            group = group._replace(cells=group.cells + first)
            if not group.regimes:
                yield unsearched(0, n, group.cells, INCOMPLETE)
                continue
            if group.absences is None:
                yield unsearched(1, n, group.cells, UNFINISHED)
            for absent in [0] if group.absences is None else group.absences:
                if len(group.cells) and (boundary or not absent):
                    yield from (face := list(_solve(group, absent, n, locate)))
                    if not thorough and any(found.faults.any() for found in face):
                        left = ~np.any([found.faults & MISSED for found in face], axis=0)
                        group = group.only(left)
