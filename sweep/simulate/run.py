"""One driver with its lanes, and the lot that its cells are parked in."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.drivers.queue import LENGTH, Lot, Queue
from kernels.pointers import LANES
from kernels.simd.workspace import Workspace
from sweep.simulate.batch import Cells
from sweep.simulate.jobs import Driver
from sweep.stopping import current_stop

_USUAL_ROOM = 400  # A first guess at the numbers that a parked cell takes.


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
        self._extents = np.array(self._workspace.extents(*driver.parked), np.int64)

    def go(self, cells: Cells, lot: ParkingLot, parked: bool, elsewhere: int) -> None:
        """Take in all these cells. Some may still be running when this returns."""
        workspace, stop, most = self._workspace, current_stop(), self._extents[:, LENGTH].sum()
        while True:
            lot.make_room(len(cells), int(most))
            counts = {name: np.zeros(1, np.int64) for name in ("taken", "missed", "requests")}
            workspace.given |= counts | {
                "queue": np.ascontiguousarray(cells, np.int64),
                "queued": len(cells),
                "are_parked": parked,
                "elsewhere": elsewhere,
                "stop_flag": stop.flag,
                "extents": self._extents,
                "extent_count": len(self._extents),
                "most_parked": most,
                "lot": lot.numbers,
                "lot_size": len(lot.numbers),
                "lot_used": lot.used,
                "cell_place": lot.places,
            }
            if workspace.memory:
                workspace[Queue].bind()
                workspace[Lot].bind()
            else:
                workspace.allocate()
            self._driver.run(*self._records)
            stop.check()
            if not len(cells := cells[counts["taken"][0] :]):
                return
