"""Dense communities beside heyoka and SciPy, on one core and at equal accuracy.

The model is N[i]' = N[i] (r[i] - h - N[i] - c sum(j, A[i,j] N[j])) with a random A, swept over c
and h. Each tool gets the loosest of its tolerances at which every checked cell is within a bound.
A cell's error is the largest absolute error of its end state over the largest component.
"""

import functools
import importlib.util
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import sweep
from benchmarks.race import BOUNDS, on_cores
from benchmarks.release import OURS
from sweep.grid.load import load_grid
from sweep.simulate import simulate

Floats = NDArray[np.float64]
Solver = Callable[[], Floats]

SIDES = {30: 128, 200: 32}  # Values on each axis, by the number of species.
END, CHECKED, ENOUGH_SECONDS = 100.0, 32, 1.0
TOLERANCES = [float(f"{m}e-{e}") for e in range(4, 11) for m in (3, 1)]
BATCH = 8  # heyoka's: one of the widest vectors.
MOST_UNROLLED = 30  # Species, beyond which heyoka needs its compact mode to compile in minutes.


class Community:
    """`points` has (c, h) for each cell of the grid, and `checked` the places of a few."""

    def __init__(self, size: int, side: int) -> None:
        random = np.random.default_rng(size)
        self.size = size
        self.matrix = random.normal(1 / size, 1 / size**0.5, (size, size)) * (1 - np.eye(size))
        self.growth, self.start = random.uniform(0.8, 1.2, size), random.uniform(0.01, 0.2, size)
        self.axes = {"c": np.linspace(0.2, 0.6, side), "h": np.linspace(0, 0.5, side)}
        self.points = np.stack(np.meshgrid(*self.axes.values(), indexing="ij"), -1).reshape(-1, 2)
        self.checked = random.permutation(len(self.points))[:CHECKED]

    def grid(self, rtol: float) -> dict[str, Any]:
        rate = "N[i]*(r[i] - h - N[i] - c*sum(j, A[i,j]*N[j]))"
        return {
            "model": {"indices": dict.fromkeys("ij", self.size), "equations": {"N[i]": rate}},
            "arrays": {"A": self.matrix, "r": self.growth, "start": self.start},
            "parameters": self.axes,
            "initial": {"N[i]": "start[i]"},
            "solver": {"t_max": END, "rtol": rtol, "early_stop": False},
            "output": {"variables": ["state_final"]},
        }

    def ours(self, rtol: float) -> Floats:
        grid = load_grid(self.grid(rtol))
        return simulate(grid, self.points[self.checked], grid.variables)["state_final"]

    def scipy(self, points: Floats, rtol: float, method: str = "DOP853") -> Floats:
        """These cells as one system, so that their sums are one product of matrices."""
        c, h = points.T[..., None]

        def rates(t: float, flat: Floats) -> Floats:
            N = flat.reshape(len(points), -1)
            return (N * (self.growth - h - N - c * (N @ self.matrix.T))).ravel()

        start = np.tile(self.start, len(points))
        run = solve_ivp(rates, (0, END), start, method, [END], rtol=rtol, atol=1e-3 * rtol)
        return run.y.reshape(len(points), -1)

    def scipy_by_cell(self, rtol: float) -> Floats:
        return np.vstack([self.scipy(self.points[[k]], rtol) for k in self.checked])

    def heyoka(self, tolerance: float) -> Solver:
        import heyoka

        N, (c, h) = (
            heyoka.make_vars(*(f"x{i}" for i in range(self.size))),
            map(heyoka.par.__getitem__, (0, 1)),
        )
        felt = [
            heyoka.sum([a * x for a, x in zip(row, N, strict=True) if a])
            for row in self.matrix.tolist()
        ]
        system = [
            (x, x * (r - h - x - c * s))
            for x, r, s in zip(N, self.growth.tolist(), felt, strict=True)
        ]
        start = np.repeat(self.start[:, None], BATCH, axis=1)
        options: dict[str, Any] = {"fast_math": True, "compact_mode": self.size > MOST_UNROLLED}
        integrator = heyoka.taylor_adaptive_batch(system, start, tol=tolerance, **options)

        def solve() -> Floats:
            ends = []
            for points in self.points[self.checked].reshape(-1, BATCH, 2):
                integrator.set_time(0.0)
                integrator.state[:], integrator.pars[:] = start, points.T
                integrator.propagate_until(END)
                ends.append(integrator.state.T.copy())
            return np.vstack(ends)

        return solve


def _seconds(run: Callable[[], object]) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started


class Entrant(NamedTuple):
    """For a tolerance, `solver` gives the checked cells. `timed` solves `cells`, if not those."""

    tool: str
    solver: Callable[[float], Solver]
    tolerances: Sequence[float] = TOLERANCES
    timed: Callable[[float], object] | None = None
    cells: int = CHECKED


def _entrants(community: Community, peers: Sequence[str]) -> Iterator[Entrant]:
    def solver(solve: Callable[[float], Floats]) -> Callable[[float], Solver]:
        return lambda tolerance: functools.partial(solve, tolerance)

    def whole(rtol: float) -> object:
        return sweep.run(community.grid(rtol), workers=1)

    yield Entrant(OURS, solver(community.ours), timed=whole, cells=len(community.points))
    if "heyoka" in peers and importlib.util.find_spec("heyoka") is None:
        print("  heyoka is not installed")
    elif "heyoka" in peers:  # Each of these has an order of its own, and is compiled anew.
        yield Entrant("heyoka", community.heyoka, (1e-3, 1e-5, 1e-6, 1e-8))
    if "SciPy" in peers:
        together = functools.partial(community.scipy, community.points[community.checked])
        yield Entrant("SciPy, cells as one system", solver(together))
        yield Entrant("SciPy, cell by cell", solver(community.scipy_by_cell), TOLERANCES[::2])


def _micros(run: Callable[[], object], cells: int) -> float:
    times: list[float] = []
    while sum(times) < ENOUGH_SECONDS:
        times.append(_seconds(run))
    return statistics.median(times) * 1e6 / cells


def race(size: int, side: int, peers: Sequence[str]) -> None:
    community, units = Community(size, side), dict[float, float]()
    truth = community.scipy(community.points[community.checked], 1e-13)
    print(f"a dense community of {size}: bound, tool, time a cell on one core, ratio to ours")
    for tool, solver, tolerances, timed, cells in _entrants(community, peers):
        bounds = list(BOUNDS)
        for tolerance in tolerances:
            started = time.process_time()
            ends = (solve := solver(tolerance))()
            if tolerance == tolerances[0]:
                ready = time.process_time() - started - _seconds(solve) * (not timed)
                print(f"  {tool} is ready in {max(ready, 0):.1f} s")
            error = (abs(ends - truth).max(1) / abs(truth).max(1)).max()
            while bounds and error <= bounds[0]:
                micros = _micros(functools.partial(timed, tolerance) if timed else solve, cells)
                ratio = micros / units.setdefault(bounds[0], micros)
                print(
                    f"  {bounds.pop(0):<6g} {tool:<26} {micros:9.1f} us {ratio:6.1f} x"
                    f"  error {error:.1e}  tolerance {tolerance:g}"
                )
            if not bounds:
                break
        for bound in bounds:
            print(f"  {bound:<6g} {tool:<26} no tolerance reaches the bound")


def main(peers: Sequence[str], quick: bool = False) -> None:
    with on_cores(1):
        Community(2, 8).ours(1e-3)  # So that the kernels are loaded.
        for size, side in ({5: 8} if quick else SIDES).items():
            race(size, side, peers)
