"""What a person waits for, each as a whole process; and the cost of the analysis for a cell."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import sweep
from benchmarks.race import on_cores
from benchmarks.release import OURS, ROOT, Trees, probe
from benchmarks.scale import MAP, run_command

NEW_MODEL = """
[model.equations]
hare = "hare*(1 - hare/K) - hare*lynx/({half} + hare)"
lynx = "0.5*hare*lynx/({half} + hare) - m*lynx"
[parameters]
K = [2, 4, 6]
m = [0.2, 0.3]
[initial]
hare = 1
lynx = 1
"""


def _command(*arguments: str | Path, cache: Path | None = None, tree: Path = ROOT) -> float:
    environment = os.environ | ({"ECOSWEEP_CACHE": str(cache)} if cache else {})
    started = time.perf_counter()
    command = [sys.executable, tree / "scripts" / "sweep.py", *arguments]
    status = subprocess.run(command, env=environment, capture_output=True, check=False)
    if status.returncode not in (0, 2):
        raise RuntimeError(status.stderr.decode())
    return time.perf_counter() - started


def _show(name: str, seconds: list[float], note: str = "") -> None:
    spread = f"{min(seconds):.2f} to {max(seconds):.2f}"
    print(f"  {name:<44} {statistics.median(seconds):6.2f} s ({spread}){note}", flush=True)


def _scipy_map_cell(cells: int = 200) -> float:
    """Seconds for a cell of the map in a SciPy loop: RK45, rtol 1e-6, to t = 500 or a zero."""
    from scipy.integrate import solve_ivp

    def rates(t: float, state: np.ndarray, h1: float, h2: float) -> list[float]:
        x, y = state.tolist()
        return [x - 0.1 * x * x - 0.035 * x * y - h1, 0.5 * y - 0.1 * y * y + 0.014 * x * y - h2]

    def zero(t: float, state: np.ndarray, h1: float, h2: float) -> float:
        return float(state.min())

    zero.terminal = True  # type: ignore[attr-defined]
    harvests = np.random.default_rng(0).uniform(0, (2.5, 1), (cells, 2)).tolist()
    started = time.perf_counter()
    for pair in harvests:
        solve_ivp(
            rates,
            (0, 500),
            np.array([8.0, 5.0]),
            rtol=1e-6,
            atol=1e-9,
            args=tuple(pair),
            events=zero,
        )
    return (time.perf_counter() - started) / cells


def analysis() -> None:
    print("the analysis of equilibria, for a cell on one core")
    for model, side, fixed, ranges in (
        ("constant_harvest", 500, {}, {"h1": (0, 2.5), "h2": (0, 1)}),
        ("gestation", 100, {"shape": np.inf}, {"k1": (0, 0.9), "tau": (0.05, 3)}),
    ):
        axes = {name: np.linspace(*ends, side) for name, ends in ranges.items()}
        variables = ["stability", "growth_rate", "frequency", "stable_count"]
        grid = {"model": model, "parameters": axes | fixed, "output": {"variables": variables}}
        seconds = []
        for _ in range(4):
            started = time.perf_counter()
            sweep.run(grid, workers=1)
            seconds.append(time.perf_counter() - started)
        print(f"  {model:<18} {statistics.median(seconds[1:]) * 1e6 / side**2:7.2f} us")


def _compare(times: dict[str, list[float]]) -> None:
    for name, seconds in times.items():
        ratio = statistics.median(seconds) / statistics.median(times[OURS])
        _show(name, seconds, f"  {ratio:.2f} x")


def whole_map(trees: Trees, side: int, rounds: int) -> None:
    print(f"map, {side} x {side}: the whole command on two cores, with its file and figures")
    times: dict[str, list[float]] = {name: [] for name in trees}
    with tempfile.TemporaryDirectory() as folder, on_cores(2):
        for tree in trees.values():
            run_command(Path(folder), 10, tree)
        for _ in range(rounds):  # In turns, so that a noisy moment falls on all alike.
            for name, tree in trees.items():
                times[name].append(run_command(Path(folder), side, tree)[0])
    _compare(times)
    loop = _scipy_map_cell()
    ratio = loop * side**2 / statistics.median(times[OURS])
    print(f"  a SciPy loop takes {loop * 1e6:,.0f} us for a cell of the map: {ratio:,.0f} x")


def first_run(trees: Trees) -> None:
    print("the first run, with an empty cache: the map at 100 x 100 on two cores")
    times = {}
    for name, tree in trees.items():
        with tempfile.TemporaryDirectory() as folder, on_cores(2):
            grid, result, cache = (Path(folder, file) for file in ("grid.toml", "out.nc", "cache"))
            grid.write_text(MAP.format(side=100))
            times[name] = [_command(grid, "--output", result, cache=cache, tree=tree)]
    _compare(times)


def _community(size: int) -> dict[str, Any]:
    """Competitors that no cache has seen, and that settle at once, so that preparing is all."""
    effects = np.random.default_rng().uniform(0.1, 0.9, (size, size)) / size + np.eye(size)
    equations = {
        f"x{i}": f"x{i}*(r" + "".join(f" - {a:.6f}*x{j}" for j, a in enumerate(row)) + ")"
        for i, row in enumerate(effects)
    }
    return {
        "model": {"equations": equations},
        "parameters": {"r": [1, 2]},
        "initial": dict.fromkeys(equations, 0.5),
        "output": {"variables": ["outcome", "extinct", "state_mean"]},
    }


def dense_model(trees: Trees, size: int) -> None:
    print(f"a new dense Lotka-Volterra model of {size} species, to the verdicts of two cells")
    grids = {"grid": _community(size), "warm_up": _community(3)}
    _compare({name: [probe(tree, "ready", **grids)["seconds"]] for name, tree in trees.items()})


def main() -> None:
    print("whole commands")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        grid, run = folder / "grid.toml", ("--output", folder / "out.nc", "--overwrite")
        grid.write_text(MAP.format(side=100))
        _command(grid, *run)
        _show("100 x 100 with its figures", [run_command(folder, 100)[0] for _ in range(3)])
        _show("--help", [_command("--help") for _ in range(5)])
        grid.write_text('model = "constant_harvest"\n[parameters]\nh3 = 1\n')
        _show("a mistake in the grid file", [_command(grid) for _ in range(5)])
        seconds = []
        for half in np.random.default_rng().uniform(1, 2, 4):
            grid.write_text(NEW_MODEL.format(half=half))
            seconds.append(_command(grid, *run))
        _show("a model never seen before, with its figures", seconds[1:])
