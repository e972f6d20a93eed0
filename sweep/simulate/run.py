"""One driver with its lanes, the lot that its cells are parked in, and the depot of both."""

import contextlib
import threading
import weakref
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.drivers.queue import LENGTH
from kernels.pointers import LANES
from kernels.simd.workspace import Workspace
from sweep.simulate.batch import Cells
from sweep.simulate.jobs import Driver
from sweep.simulate.program import Program
from sweep.stopping import current_stop

_USUAL_ROOM = 400  # A first guess at the numbers that a parked cell takes.
_MOST_KEPT = 2**25  # Bytes of a thread's idle runs, and of its lot.
_COUNTS = ("taken", "missed", "requests")


@dataclass
class ParkingLot:
    places: NDArray[np.int64]  # Where each cell is parked, and its room there.
    numbers: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    used: NDArray[np.int64] = field(default_factory=lambda: np.zeros(1, np.int64))

    def branch(self, cells: Cells) -> "ParkingLot":
        """One with these cells, which parks them anew without overwriting them here."""
        return ParkingLot(self.places[cells] * np.array([1, 0]), self.numbers, self.used.copy())

    def make_room(self, cells: int, most: int) -> None:
        used = int(self.used[0])
        needed = used + 2 * LANES * most + cells * min(most, _USUAL_ROOM)
        if needed > len(self.numbers):
            larger = np.empty(max(needed, 2 * len(self.numbers)), np.int64)
            larger[:used], self.numbers = self.numbers[:used], larger


class Run:
    def __init__(self, driver: Driver, given: dict[str, Any]) -> None:
        self._driver, self._workspace = driver, Workspace(given)
        self._records = [self._workspace[cls] for cls in driver.arguments]
        extents = np.array(self._workspace.extents(*driver.parked), np.int64)
        self._most = int(extents[:, LENGTH].sum())
        self._counts = np.zeros((len(_COUNTS), 1), np.int64)
        self._own = {"extents": extents, **dict(zip(_COUNTS, self._counts, strict=True))}
        self._workspace.give({"extent_count": len(extents), "most_parked": self._most})

    @property
    def nbytes(self) -> int:
        return sum(block.nbytes for block in self._workspace.memory)

    def serve(self, tables: dict[str, Any]) -> None:
        """Work on other cells from now on."""
        self._workspace.give(tables | self._own)

    def rest(self) -> None:
        """Let go of the tables and the lot, which may be large, until `serve` is called again."""
        given = self._workspace.given
        for name in [name for name, value in given.items() if isinstance(value, np.ndarray)]:
            del given[name]

    def go(self, cells: Cells, lot: ParkingLot, parked: bool, elsewhere: int) -> None:
        """Take in all these cells. Some may still be running when this returns."""
        workspace, stop = self._workspace, current_stop()
        while True:
            lot.make_room(len(cells), self._most)
            self._counts[:] = 0
            workspace.give(
                {
                    "queue": np.ascontiguousarray(cells, np.int64),
                    "queued": len(cells),
                    "are_parked": parked,
                    "elsewhere": elsewhere,
                    "stop_flag": stop.flag,
                    "lot": lot.numbers,
                    "lot_size": len(lot.numbers),
                    "lot_used": lot.used,
                    "cell_place": lot.places,
                }
            )
            if not workspace.memory:
                workspace.allocate()
            self._driver.run(*self._records)
            stop.check()
            if not len(cells := cells[workspace.given["taken"][0] :]):
                return


class Depot(threading.local):
    """What a thread keeps from one batch of a model for the next. To lay out a run takes as long as
    some hundred cells do, and fresh memory must first be cleared by the system."""

    def __init__(self) -> None:
        self._idle: dict[Hashable, Run] = {}
        self._numbers = np.empty(0, np.int64)

    @contextlib.contextmanager
    def runs(self) -> Iterator[Callable[[Driver, dict[str, Any]], Run]]:
        """Gives a way to get runs. Unless the block fails, they must end it with empty lanes."""
        lent: dict[Hashable, Run] = {}

        def lend(driver: Driver, given: dict[str, Any]) -> Run:
            tables = {name: v for name, v in given.items() if isinstance(v, np.ndarray | dict)}
            key = driver, *(item for item in given.items() if item[0] not in tables)
            lent[key] = self._idle.pop(key) if key in self._idle else Run(driver, given)
            lent[key].serve(tables)
            return lent[key]

        yield lend
        for run in lent.values():
            run.rest()
        self._idle |= lent
        while sum(run.nbytes for run in self._idle.values()) > _MOST_KEPT:
            del self._idle[next(iter(self._idle))]

    @contextlib.contextmanager
    def lot(self, cells: int) -> Iterator[ParkingLot]:
        lot = ParkingLot(np.zeros((cells, 2), np.int64), self._numbers)
        self._numbers = np.empty(0, np.int64)
        yield lot
        if 8 * lot.used[0] <= _MOST_KEPT:
            self._numbers = lot.numbers


_depots: weakref.WeakKeyDictionary[Program, Depot] = weakref.WeakKeyDictionary()


def depot_of(program: Program) -> Depot:
    return _depots.setdefault(program, Depot())
