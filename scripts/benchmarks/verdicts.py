"""The run that users make, with verdicts and at default settings, beside its peers on one core.

A peer does what its user would write: it integrates every cell to t = 2,000 at a tolerance of
1e-6. That gives no verdict yet, so it flatters the peer.
"""

import importlib.util
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from numpy.typing import NDArray

from benchmarks.peers import PEERS, Solver, heyoka_solver, jitcdde_solver
from benchmarks.race import on_cores
from benchmarks.release import OURS, Trees, probe
from benchmarks.workloads import Workload

TOLERANCE = 1e-6
_RUN = 32  # Neighbouring cells, which is how a batch of a real sweep is filled.


def _sample(points: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    runs = points[: len(points) // _RUN * _RUN].reshape(-1, _RUN, 2)
    return np.random.default_rng(0).permutation(runs)[: most // _RUN].reshape(-1, 2)


def _clock(solve: Solver, points: NDArray[np.float64]) -> tuple[float, str]:
    started = time.process_time()
    ends = solve(points)
    micros = (time.process_time() - started) * 1e6 / len(points)
    failed = 1 - np.isfinite(ends).all(axis=1).mean()
    return micros, f"; gave up early on {failed:.1%}" if failed else ""


def _heyoka(workload: Workload, points: NDArray[np.float64]) -> tuple[float, str]:
    sample, trials = _sample(points, 2048), []
    for batch in (4, 8, 16, 32):
        micros, failures = _clock(heyoka_solver(workload, TOLERANCE, batch), sample)
        trials.append((micros, f"no verdicts; batch {batch}{failures}"))
    return min(trials)


def _jitcdde(workload: Workload, points: NDArray[np.float64]) -> tuple[float, str]:
    solve = jitcdde_solver(workload)
    sample = np.random.default_rng(0).permutation(points)[: min(len(points) // 8, 128)]
    micros, failures = _clock(lambda cells: solve(TOLERANCE, cells), sample)
    return micros, f"no verdicts; {len(sample)} cells{failures}"


def _of_tree(workload: Workload, side: int, tree: Path, dry_run: bool) -> tuple[float, str]:
    grid, warm_up = workload.default_grid(side), workload.default_grid(4)
    found = probe(tree, "verdicts", grid=grid, warm_up=warm_up, dry_run=dry_run)
    notes = f"{found['steps']:,.0f} steps a cell; {found['undecided']:.2%} undecided"
    if dry_run:
        notes += f"; --dry-run says {found['estimate'] / found['seconds']:.2f} of the time"
    return found["seconds"] * 1e6 / side**2, notes


def _entrants(
    workload: Workload, side: int, tools: Sequence[str], trees: Trees
) -> dict[str, Callable[[], tuple[float, str]]]:
    entrants: dict[str, Callable[[], tuple[float, str]]] = {
        name: partial(_of_tree, workload, side, tree, name == OURS) for name, tree in trees.items()
    }
    tool, measure = ("JiTCDDE", _jitcdde) if workload.delayed else ("heyoka", _heyoka)
    if workload.rates is not None and tool in tools:
        if importlib.util.find_spec(PEERS[tool].module) is None:
            print(f"  {tool} is not installed")
        else:
            entrants[tool] = partial(measure, workload, workload.points(side))
    return entrants


def main(workload: Workload, side: int, tools: Sequence[str], trees: Trees, rounds: int) -> None:
    """The tools take turns, so that a noisy moment falls on all alike."""
    print(f"{workload.name}, {side} x {side}: processor time a cell on one core, ratio to ours")
    entrants = _entrants(workload, side, tools, trees)
    with on_cores(1):
        turns = [{name: run() for name, run in entrants.items()} for _ in range(rounds)]
    for name, (_, notes) in turns[-1].items():
        micros = median(turn[name][0] for turn in turns)
        ratios = [turn[name][0] / turn[OURS][0] for turn in turns]
        ratio = f"{median(ratios):6.2f} x ({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"  {name:<9} {micros:10,.1f} us {ratio}  {notes}", flush=True)
