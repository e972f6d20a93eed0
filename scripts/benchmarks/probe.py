"""One measurement of whichever ecosweep is on the path, so that two versions are timed alike.

It reads its arguments as JSON and prints its figures as JSON. It may use only what the release has.
"""

import json
import statistics
import sys
import time
from typing import Any

from numba.core import event

import sweep
from sweep.engine.estimate import core_seconds
from sweep.grid.load import load_grid

Grid = dict[str, Any]

MOST_RUNS, ENOUGH_SECONDS = 5, 4.0


def verdicts(grid: Grid, warm_up: Grid, dry_run: bool) -> dict[str, Any]:
    """Processor seconds with one worker, of the default variables and `steps`."""
    output = {"output": {"variables": [*load_grid(grid).variables, "steps"]}}
    sweep.run(warm_up | output, workers=1)

    def timed() -> tuple[float, Any]:
        started = time.process_time()
        result = sweep.run(grid | output, workers=1)
        return time.process_time() - started, result

    with event.install_recorder("numba:compile") as compiled:  # For cells that the warm-up lacks.
        seconds, result = timed()
    times = [] if compiled.buffer else [seconds]
    while len(times) < MOST_RUNS and sum(times) < ENOUGH_SECONDS:
        times.append(timed()[0])
    return {
        "seconds": statistics.median(times),
        "steps": float(result.steps.mean()),
        "undecided": float((sweep.labels(result.outcome) == "undecided").mean()),
        "estimate": core_seconds(load_grid(grid))[0] if dry_run else None,
    }


def ready(grid: Grid, warm_up: Grid) -> dict[str, Any]:
    """Seconds to the result of a new model, once the kernels are loaded."""
    sweep.run(warm_up, workers=1)
    started = time.perf_counter()
    sweep.run(grid, workers=1)
    return {"seconds": time.perf_counter() - started}


if __name__ == "__main__":
    job = {"verdicts": verdicts, "ready": ready}[sys.argv[1]]
    print(json.dumps(job(**json.load(sys.stdin))))
