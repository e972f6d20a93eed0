"""What a person waits for, each as a whole process; and the cost of the analysis for a cell."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import sweep
from benchmarks.scale import MAP, ROOT, run_command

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


def _command(*arguments: str | Path, cache: Path | None = None) -> float:
    environment = os.environ | ({"ECOSWEEP_CACHE": str(cache)} if cache else {})
    started = time.perf_counter()
    command = [sys.executable, ROOT / "scripts" / "sweep.py", *arguments]
    status = subprocess.run(command, env=environment, capture_output=True, check=False)
    if status.returncode not in (0, 2):
        raise RuntimeError(status.stderr.decode())
    return time.perf_counter() - started


def _show(name: str, seconds: list[float]) -> None:
    spread = f"{min(seconds):.2f} to {max(seconds):.2f}"
    print(f"  {name:<44} {statistics.median(seconds):6.2f} s ({spread})")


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


def main() -> None:
    print("whole commands")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        grid, run = folder / "grid.toml", ("--output", folder / "out.nc", "--overwrite")
        grid.write_text(MAP.format(side=100))
        _show("the very first run, 100 x 100", [_command(grid, *run, cache=folder / "cache")])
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
        seconds = [run_command(folder, 1000)[0] for _ in range(3)]
        _show("map: a million cells with figures", seconds)
    loop = _scipy_map_cell()
    ratio = loop * 1e6 / statistics.median(seconds)
    print(f"  a SciPy loop takes {loop * 1e6:,.0f} us for a cell of the map: {ratio:,.0f} x")
