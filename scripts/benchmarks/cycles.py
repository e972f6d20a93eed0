"""What `cycles = true` adds to a line, and to a plane of 100 lines.

The model is that of group defence. Its lines have a Hopf point, and most have a fold of cycles, a
homoclinic loop or both.
"""

import statistics
import time
from typing import Any

import numpy as np

import sweep

_MODEL = {"equations": {"x": "x*(1 - x/K) - x*y/(1 + x^2)", "y": "y*(x/(1 + x^2) - m)"}}
_USUAL = ["outcome", "extinct", "state_final", "time_final", "state_min", "state_max"]
_USUAL += ["cycle_period", "bifurcation_value"]


def _seconds(m: Any, cycles: bool) -> tuple[float, Any]:
    grid = {
        "model": _MODEL,
        "parameters": {"K": np.linspace(1, 3, 40), "m": m},
        "initial": {"x": 0.5, "y": 1},
        "thresholds": {"along": "K", "cycles": cycles},
        "output": {"variables": [*_USUAL, *["cycle_bifurcation_type"] * cycles]},
    }
    started = time.process_time()
    ds = sweep.run(grid, workers=1)
    return time.process_time() - started, ds


def main(lines: int = 100) -> None:
    print("cycles along an axis of 40 cells: processor time on one core, without and with them")
    for name, m, rounds in (
        ("a line with a fold", 0.3, 5),
        ("a line with a loop", 0.48, 5),
        (f"a plane of {lines} lines", np.linspace(0.25, 0.495, lines), 1),
    ):
        _seconds(m if rounds > 1 else m[[0, -1]], True)  # This compiles.
        without, with_them = ([_seconds(m, on) for _ in range(rounds)] for on in (False, True))
        a, b = (statistics.median(seconds for seconds, _ in runs) for runs in (without, with_them))
        kinds = np.ravel(sweep.labels(with_them[0][1].cycle_bifurcation_type))
        counts = zip(*np.unique(kinds[kinds != "none"], return_counts=True), strict=True)
        print(f"  {name:<22} {a:6.2f} s {b:6.2f} s  {', '.join(f'{n} {k}' for k, n in counts)}")
