"""A batch on its way: its results so far, its parked cells, and the runs that they ask for.

A cell goes on from where it was parked, whichever job or method comes next, and cells that ask for
the same thing share the lanes. Its numbers depend on neither.
"""

import copy
import functools
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.codes import Outcome
from kernels.drivers.results import Request
from kernels.flow.stages import Method
from kernels.pointers import LANES
from sweep.grid.spec import MOST_SEARCHED, Solver
from sweep.simulate.batch import Batch, Cells
from sweep.simulate.jobs import ORBIT, WITH_TANGENT, Driver, addresses
from sweep.simulate.methods import METHODS, cheapest_explicit, named_method
from sweep.simulate.run import ParkingLot, Run, depot_of
from sweep.simulate.size import implicit_cost
from sweep.variables import MAX_PEAKS, OF_THE_PATH

Results = dict[str, NDArray[Any]]
Kind = tuple[Driver, bool, bool]  # Of run: whether it is implicit, and of extended range.

LOOSEST_RTOL, LOOSEST_ATOL = 1e-4, 1e-6  # For a verdict: beyond these, errors pass for dynamics.
# Tolerances shrink once a step moves the state by less than its size over this: sooner where the
# time that a slow passage takes is a result.
MOVEMENT, TIMED_MOVEMENT = 30.0, 3.0
TIGHTENED = 0.1  # By about so much, tolerances that follow the movement are tighter than `rtol`.
# Steps bound by stability before the implicit method is tried. At a loose tolerance its lower order
# costs little, and it pays far sooner.
PATIENCE, LOOSE_PATIENCE, LOOSE = 256.0, 24.0, 3e-5
_STATISTICS = {"state_min", "state_max", "state_mean", "output_mean", "peaks"}
# By request from RUNNING up: whether a cell goes into another run at once.
_GOES_ON = np.isin(
    sorted(Request), (Request.OTHER_METHOD, Request.EXTENDED_RANGE, Request.ORBIT, Request.WATCH)
)


@dataclass(frozen=True)
class Needs:
    """The work that some variables call for."""

    judging: bool
    measuring: bool = False
    reversal: bool = False
    trajectory: bool = False
    multiplier: bool = False
    exponent: bool = False
    peaks: bool = False
    end: bool = True  # A trajectory alone needs neither a verdict nor the run beyond its last time.

    @property
    def follows_movement(self) -> bool:
        """Whether more is wanted than the state at the end."""
        return self.judging or self.trajectory or self.reversal

    @classmethod
    def of(cls, variables: Collection[str], early_stop: bool) -> "Needs":
        end = set(variables) != {"trajectory"}
        return cls(
            end=end,
            judging=(early_stop and end) or not OF_THE_PATH.issuperset(variables),
            measuring=not _STATISTICS.isdisjoint(variables),
            reversal="reversal_time" in variables,
            trajectory="trajectory" in variables,
            multiplier="cycle_multiplier" in variables,
            exponent="lyapunov_exponent" in variables,
            peaks="peaks" in variables,
        )


class Journey:
    """`results` are under the names of the kernel's fields, without `out_`."""

    def __init__(self, batch: Batch, needs: Needs, lot: ParkingLot | None = None) -> None:
        self.batch, self.needs, count = batch, needs, len(batch)
        self._times = np.array(batch.grid.times if needs.trajectory else [], np.float64)
        self.results = self._blank_results()
        self._cost = implicit_cost(batch.program.system.model)
        # On its path, and in laps. These are run more tightly, where a high order pays for longer.
        self._implicit = np.full((count, 2), batch.layout.stiff and self._cost < np.inf)
        self._extended = np.zeros(count, bool)
        if (named := named_method(batch.grid.solver)) is not None:
            self._implicit[:] = named == Method.RODAS
        self._lot = lot or ParkingLot(np.zeros((count, 2), np.int64))
        self._proposals = np.empty((count, batch.given["proposal_size"]))
        self._instability = np.zeros(count)

    def branch(self, cells: Cells) -> "Journey":
        """These parked cells with results of their own. Finish with it before going on here."""
        other = copy.copy(self)
        other.batch = self.batch.only(cells)
        other.results = other._blank_results()
        other.results["steps"] = self.results["steps"][cells]
        for name in ("_implicit", "_extended", "_proposals", "_instability"):
            setattr(other, name, getattr(self, name)[cells])
        other._lot = self._lot.branch(cells)
        return other

    def travel(self, driver: Driver, parked: bool, settings: dict[str, Any]) -> None:
        """Run every cell until it asks for nothing that another run here could give.

        Cells that ask for a tangent never do without it again, so they wait for all the others.
        """
        request, cells = self.results["request"], np.arange(len(self.batch))
        with depot_of(self.batch.program).runs() as lend:

            @functools.cache
            def run_for(job: Driver, implicit: bool, extended: bool) -> Run:
                return lend(job, self._given(job, implicit, extended) | settings)

            self._take_turns(cells, driver, parked, run_for)
            cells = np.flatnonzero(request == Request.TANGENT)
            self._take_turns(cells, WITH_TANGENT, True, run_for)

    def _take_turns(
        self, cells: Cells, watcher: Driver, parked: bool, run_for: Callable[..., Run]
    ) -> None:
        """Each kind of run has its lanes throughout. The fullest of the others goes next."""
        request, left, kind = self.results["request"], len(cells), None
        waiting, running = defaultdict[Kind, list[Cells]](list), dict[Kind, Cells]()
        lapping = np.zeros(len(request), np.intp)

        def line_up(cells: Cells) -> None:
            laps = lapping[cells]
            codes = 4 * laps + 2 * self._implicit[cells, laps] + self._extended[cells]
            for code in np.flatnonzero(np.bincount(codes)).tolist():
                own = ORBIT if code & 4 else watcher, bool(code & 2), bool(code & 1)
                waiting[own].append(cells[codes == code])

        def fullness(own: Kind) -> float:
            count = len(running.get(own, ())) + sum(map(len, waiting[own]))
            return min(count, 0.5 if own == kind else LANES)

        line_up(cells)
        while left:
            kind = max(waiting, key=fullness)
            queue = np.concatenate([cells[:0], *waiting[kind]])
            cells = np.concatenate([running.get(kind, cells[:0]), queue])
            waiting[kind], request[queue] = [], Request.RUNNING
            run_for(*kind).go(queue, self._lot, parked, left - len(cells))
            asked, parked = request[cells], True
            running[kind] = cells[asked == Request.RUNNING]
            moves = _GOES_ON[asked - Request.RUNNING]
            left -= len(cells) - len(running[kind]) - int(moves.sum())
            cells, asked = cells[moves], asked[moves]
            self._implicit[cells, lapping[cells]] ^= asked == Request.OTHER_METHOD
            self._extended[cells] |= asked == Request.EXTENDED_RANGE
            lapping[cells] ^= (asked == Request.ORBIT) | (asked == Request.WATCH)
            line_up(cells)

    def _given(self, driver: Driver, implicit: bool, extended: bool) -> dict[str, Any]:
        batch, needs, solver = self.batch, self.needs, self.batch.grid.solver
        given, copies = dict(batch.given), 1 + driver.tangents(batch)
        if needs.judging:
            given["rtol"] = min(given["rtol"], LOOSEST_RTOL)
            given["atol"] = min(given["atol"], LOOSEST_ATOL)
        felt = min(solver.rtol, Solver.rtol) if driver is ORBIT else given["rtol"]
        felt *= TIGHTENED if needs.follows_movement else 1
        times_matter = needs.trajectory or needs.reversal or batch.program.system.can_run_out
        named = named_method(solver)
        explicit = (
            cheapest_explicit(batch.program.system, batch.layout, felt) if named is None else named
        )
        method = Method.RODAS if implicit else explicit
        patience = self._cost * (
            LOOSE_PATIENCE if solver.rtol >= LOOSE and not needs.follows_movement else PATIENCE
        )
        return (
            given
            | asdict(METHODS[method])
            | addresses(batch, driver, implicit, extended, needs.measuring)
            | {f"out_{name}": array for name, array in self.results.items()}
            | {
                "method": method,
                "explicit_method": explicit if named is None else -1,
                "first_patience": patience,
                "first_look": patience,
                "extended": extended,
                "copies": copies,
                "tangent_count": copies - 1,
                "spans_all": not batch.layout.form.any() and given["n"] <= MOST_SEARCHED,
                "rows": copies * given["total"],
                "plain": copies == 1 and not given["delays"],
                "lanes": batch.lanes(copies),
                "follows_movement": needs.follows_movement,
                "per_movement": TIMED_MOVEMENT if times_matter else MOVEMENT,
                "measuring": needs.measuring,
                "refines_multiplier": needs.multiplier,
                "peak_room": MAX_PEAKS * needs.peaks,
                "peaked": given["n"] * needs.peaks,
                "seeks_reversal": needs.reversal,
                "samples": len(self._times),
                "times": self._times,
                "trajectory": self.results["trajectory"],
                "cell_proposal": self._proposals,
                "cell_instability": self._instability,
            }
        )

    def _blank_results(self) -> Results:
        count, n = len(self.batch), len(self.batch.grid.model.species)
        shapes = {
            **dict.fromkeys(("time", "period", "multiplier", "reversal", "exponent"), ()),
            **dict.fromkeys(("state", "extinction"), (n,)),
            **dict.fromkeys(("min", "max", "mean"), (n * self.needs.judging,)),
            "outputs": (len(self.batch.grid.model.outputs),),
            "peaks": (n, MAX_PEAKS * self.needs.peaks),
            "trajectory": (len(self._times), n),
        }
        results: Results = {
            name: np.full((count, *shape), np.nan) for name, shape in shapes.items()
        }
        for name, blank in (
            ("outcome", Outcome.PENDING),
            ("reason", 0),
            ("steps", 0),
            ("request", 0),
        ):
            results[name] = np.full(count, blank, np.int64)
        return results
