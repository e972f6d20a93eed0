"""ecosweep beside its peers, on one core and at equal accuracy.

Each tool gets its fastest setting whose error is within the bound for 99% of the cells. A cell's
error is the largest absolute error of its end state over the largest component.
"""

import contextlib
import functools
import importlib.util
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import NDArray

import sweep
from benchmarks.peers import PEERS, TOLERANCES, reference
from benchmarks.release import OURS
from benchmarks.workloads import Workload

BOUNDS = (1e-4, 1e-7)
SIDE, CHECKED, REPEATS = 512, 4096, 5
LOWEST_DRAWN = 1e-9


@dataclass
class Trial:
    tool: str
    setting: str
    run: Callable[[], NDArray[np.float64]]
    cells: int
    error: float = np.inf
    micros: float = np.inf

    def clock(self) -> tuple[float, NDArray[np.float64]]:
        started = time.perf_counter()
        ends = self.run()
        return (time.perf_counter() - started) * 1e6 / self.cells, ends


@contextlib.contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Keep new threads and processes to so many cores, where the system allows it."""
    process = psutil.Process()
    cores = process.cpu_affinity() if hasattr(process, "cpu_affinity") else []
    if cores:
        process.cpu_affinity(cores[:count])
    try:
        yield
    finally:
        if cores:
            process.cpu_affinity(cores)


def ours(workload: Workload, side: int, rtol: float, workers: int = 1) -> NDArray[np.float64]:
    return sweep.run(workload.grid(side, rtol), workers=workers).state_final.values.reshape(-1, 2)


def _trials(workload: Workload, side: int, tools: Sequence[str]) -> list[Trial]:
    points = workload.points(side)
    count = min(CHECKED // (8 if workload.delayed else 1), len(points) // 32 * 32)
    # Runs of neighbouring cells, which is how a batch of a real sweep is filled.
    runs = np.random.default_rng(0).permutation(len(points) // 32)[: count // 32]
    checked = (32 * runs[:, None] + np.arange(32)).ravel()
    truth = reference(workload, points[checked])
    trials: list[Trial] = []

    def attempt(trial: Trial, rows: NDArray[np.intp], at: NDArray[np.intp] | slice) -> None:
        trial.micros, ends = trial.clock()
        errors = np.abs(ends[at, :2] - truth[rows]).max(1) / np.abs(truth[rows]).max(1)
        trial.error = float(np.quantile(np.nan_to_num(errors, nan=1.0), 0.99, method="higher"))
        trials.append(trial)

    started = time.perf_counter()
    ours(workload, 2, 1e-3)
    print(f"  {OURS} is ready in {time.perf_counter() - started:.1f} s")
    for rtol in TOLERANCES:
        run = functools.partial(ours, workload, side, rtol)
        attempt(Trial(OURS, f"rtol {rtol:g}", run, len(points)), np.arange(count), checked)
        if trials[-1].error < 0.3 * min(BOUNDS):
            break
    for tool in tools:
        peer = PEERS[tool]
        if peer.delayed != workload.delayed:
            continue
        if importlib.util.find_spec(peer.module) is None:
            print(f"  {tool} is not installed")
            continue
        rows = np.arange(count)[:: max(count // peer.cells, 1)]
        started = time.perf_counter()
        for number, (setting, solve) in enumerate(peer.settings(workload)):
            run = functools.partial(solve, points[checked[rows]])
            if number == 0:
                run()
                spent = time.perf_counter() - started
                spent -= Trial(tool, setting, run, 1).clock()[0] * 1e-6
                print(f"  {tool} is ready in {max(spent, 0):.1f} s")
            attempt(Trial(tool, setting, run, len(rows)), rows, slice(None))
            if peer.ladder and trials[-1].error < 0.3 * min(BOUNDS):
                break
    return trials


def _report(trials: Sequence[Trial], bound: float) -> None:
    finalists: list[Trial] = []
    for tool in dict.fromkeys(trial.tool for trial in trials):
        good = [trial for trial in trials if trial.tool == tool and trial.error <= bound]
        finalists += sorted(good, key=lambda trial: trial.micros)[:3]
        if not good:
            print(f"  {bound:<6g} {tool:<9} no setting reaches the bound")
    # In turns, so that a noisy moment falls on all alike.
    rounds = [[trial.clock()[0] for trial in finalists] for _ in range(REPEATS)]
    timed = sorted(
        zip(finalists, zip(*rounds, strict=True), strict=True),
        key=lambda pair: statistics.median(pair[1]),
    )
    best: dict[str, tuple[Trial, Sequence[float]]] = {}
    for trial, times in timed:
        best.setdefault(trial.tool, (trial, times))
    unit = statistics.median(best[OURS][1])
    for tool, (trial, times) in best.items():
        middle = statistics.median(times)
        print(
            f"  {bound:<6g} {tool:<9} {middle:9.2f} us ({min(times):.2f} to {max(times):.2f})"
            f"  {middle / unit:7.1f} x  error {trial.error:.1e}  {trial.setting}"
        )


def _two_cores(workload: Workload, side: int) -> None:
    def seconds(workers: int) -> float:
        run = functools.partial(ours, workload, 2 * side, 1e-6, workers)
        return Trial(OURS, "", run, 1).clock()[0]

    ratios = [seconds(1) / seconds(2) for _ in range(3)]
    print(
        f"  two cores: {statistics.median(ratios):.2f} x ({min(ratios):.2f} to {max(ratios):.2f})"
    )


def _draw(results: dict[str, list[Trial]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.1 * len(results), 3.4), layout="constrained")
    legend = {}
    for ax, (name, trials) in zip(
        figure.subplots(1, len(results), squeeze=False, sharey=True)[0],
        results.items(),
        strict=True,
    ):
        for colour, tool in enumerate([OURS, *PEERS]):
            front: list[Trial] = []
            for trial in sorted((t for t in trials if t.tool == tool), key=lambda t: t.error):
                if not front or trial.micros < front[-1].micros:
                    front.append(trial)
            if front:
                points = [t.micros for t in front], [max(t.error, LOWEST_DRAWN) for t in front]
                (legend[tool],) = ax.loglog(*points, "o-", color=f"C{colour}", markersize=3)
        for bound in BOUNDS:
            ax.axhline(bound, color="0.8", linewidth=0.8, zorder=0)
        ax.set(title=name, xlabel="microseconds a cell", ylim=(LOWEST_DRAWN / 2, 1e-1))
    figure.axes[0].set_ylabel("error, 99th percentile (cut off at 1e-9)")
    figure.legend(
        legend.values(), legend, loc="outside upper center", ncols=len(legend), frameon=False
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main(workloads: Sequence[Workload], tools: Sequence[str], side: int, figure: Path) -> None:
    results = {}
    for workload in workloads:
        print(f"{workload.name}: bound, tool, time a cell on one core (range), ratio to ours")
        with on_cores(1):
            results[workload.name] = trials = _trials(workload, side, tools)
            for bound in BOUNDS:
                _report(trials, bound)
        _two_cores(workload, side)
    _draw(results, figure)
    print(f"Error against time: {figure}")
