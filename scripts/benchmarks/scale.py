"""How the command scales with the grid, and how many results one client can take in.

python scripts/benchmarks/scale.py [SIDE]

The `map` workload runs as a whole process, figures included, at SIDE x SIDE cells (1000 by default)
and at ten times as many. Then workers that compute nothing feed one client over loopback.
"""

import contextlib
import functools
import logging
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parents[2]
MAP = """
model = "constant_harvest"

[parameters]
h1 = {{ start = 0, stop = 2.5, num = {side} }}
h2 = {{ start = 0, stop = 1, num = {side} }}

[initial]
N1 = 8
N2 = 5
"""


def run_command(folder: Path, side: int, tree: Path = ROOT) -> tuple[float, int]:
    """The seconds of the whole command, and the peak resident bytes of all its processes."""
    grid = folder / "map.toml"
    grid.write_text(MAP.format(side=side))
    result = folder / "map.nc"
    command = [sys.executable, tree / "scripts" / "sweep.py", grid, "--quiet", "--output", result]
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command)
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [process, *process.children()]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.02)
    seconds = time.perf_counter() - started
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    result.unlink()
    return seconds, peak


@functools.cache
def _first_block(parcel: Any, shape: tuple[int, ...]) -> Any:
    from sweep.engine.compute import compute_block

    grid = parcel.open()
    return compute_block(grid, tuple(slice(0, n) for n in shape), grid.variables)


def _stored_block(parcel: Any, block: Any) -> tuple[Any, float]:
    """True results of the block's shape, computed once, so that only the client is timed."""
    from sweep.result.blocks import block_shape

    return _first_block(parcel, block_shape(block)), 0.0


def intake(folder: Path, side: int) -> tuple[float, float, float]:
    """For one cell: the seconds to receive and journal it, the seconds to write it, its bytes."""
    from unittest import mock

    from distributed import Client

    from sweep.engine.cluster import local_cluster
    from sweep.engine.observer import Observer
    from sweep.engine.pool import open_pool
    from sweep.engine.stream import stream
    from sweep.grid.load import grid_from_toml
    from sweep.result.output import Output
    from sweep.result.schema import Schema

    logging.disable(logging.INFO)  # A peer may have turned on the root logger.
    grid = grid_from_toml(MAP.format(side=side))
    schema = Schema(grid)
    output = Output(folder / "intake.nc", schema, overwrite=False)
    with (
        mock.patch("sweep.engine.workers.timed_block", _stored_block),
        local_cluster(1, threads=8) as cluster,
        Client(cluster, direct_to_workers=True) as client,
    ):
        # Many threads keep many chunks under way. The first round fills the worker's store.
        for _ in range(2):
            with output.journal() as journal, open_pool(grid, client, None) as pool:
                started = time.perf_counter()
                stream(schema, pool, journal, Observer())
                received = time.perf_counter()
    closed = time.perf_counter()
    output.publish(journal, whole=True)
    written = time.perf_counter()
    size = output.path.stat().st_size
    return (received - started) / grid.size, (written - closed) / grid.size, size / grid.size


def main(side: int = 1000) -> None:
    from sweep.engine.estimate import core_seconds
    from sweep.grid.load import grid_from_toml

    larger = round(side * math.sqrt(10))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run_command(folder, 10)
        small, large = run_command(folder, side), run_command(folder, larger)
        receive, write, size = intake(folder, larger)
    compute = core_seconds(grid_from_toml(MAP.format(side=side)))[0] / side**2

    print("map, the whole command with figures")
    for cells, (seconds, peak) in ((side**2, small), (larger**2, large)):
        print(f"  {cells:>12,} cells  {seconds:7.1f} s  {peak / 1e6:6.0f} MB at the peak")
    print(f"  {'ratio':>18}  {large[0] / small[0]:7.1f}    {large[1] / small[1]:6.2f}")
    print(f"one client, {size:.0f} bytes a cell")
    for task, seconds in (("takes in", receive), ("writes the file at", write)):
        print(f"  {task} {1e-6 / seconds:.2f} million cells/s ({size / seconds / 1e6:.0f} MB/s)")
    print(f"  feeds {compute / receive:,.0f} cores at the map's {compute * 1e6:.1f} us a cell")
    print(f"  feeds {1e-3 / receive:,.0f} cores at 1 ms a cell, if dask's scheduler keeps up")
    print(
        f"  a billion cells: {size:.0f} GB, {1e9 * compute / 3600:.1f} core hours, "
        f"and at least {1e9 * (receive + write) / 60:.0f} min in the client"
    )


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))
    main(*map(int, sys.argv[1:]))
