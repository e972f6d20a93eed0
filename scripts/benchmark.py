"""Measure ecosweep beside its peers. `make benchmark` installs them and runs this."""

import _checkout  # isort: skip

import argparse
import functools
import importlib.metadata
import os
import platform
from pathlib import Path

from benchmarks import community, cycles, kernel, noise, race, release, scale, verdicts, waits
from benchmarks.peers import PEERS
from benchmarks.workloads import WITH_VERDICTS, WORKLOADS

SMALLEST_SIDE = 8  # A peer needs a whole batch of cells.
BESIDE_RELEASE = (*WITH_VERDICTS, "map", "first", "dense")
PARTS = (
    *BESIDE_RELEASE,
    *WORKLOADS,
    "noise",
    "community",
    "kernel",
    "analysis",
    "limit_cycles",
    "waits",
    "scale",
)


def describe_machine() -> str:
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    vectors = next((f for f in ("avx512f", "avx2", "neon") if features.get(f)), "no wide vectors")
    versions = []
    for package in ("numba", *(peer.module for peer in PEERS.values())):
        for found in importlib.metadata.distributions(name=package):
            versions.append(f"{package} {found.version}")
    processor = f"{platform.machine()} {binding.get_host_cpu_name()} ({vectors})"
    software = ", ".join([f"Python {platform.python_version()}", *versions])
    return f"{processor}, {os.cpu_count()} cores; {software}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default"
    )
    tools = [*PEERS, "JiTCSDE", release.RELEASE]
    parser.add_argument("--peers", nargs="*", choices=tools, default=tools)
    parser.add_argument("--side", type=int, help="values on each axis of a workload or the map")
    parser.add_argument(
        "--quick", action="store_true", help="small sizes, which show only that a part runs"
    )
    parser.add_argument("--figure", type=Path, default=_checkout.ROOT / "results" / "benchmark.png")
    arguments = parser.parse_args()
    parts, quick = arguments.parts or PARTS, arguments.quick
    if unknown := set(parts).difference(PARTS):
        parser.error(
            f"no part is called {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}"
        )
    if arguments.side is not None and arguments.side < SMALLEST_SIDE:
        parser.error(f"--side is {arguments.side}; give at least {SMALLEST_SIDE}")

    def side(full: int, small: int) -> int:
        return arguments.side or (small if quick else full)

    print(describe_machine())
    rounds = 1 if quick else 3
    peers = [name for name in arguments.peers if name in PEERS]
    with_release = release.RELEASE in arguments.peers and not {*parts}.isdisjoint(BESIDE_RELEASE)
    with release.trees(with_release) as trees:
        for name, (workload, full) in WITH_VERDICTS.items():
            if name in parts:
                verdicts.main(workload, side(full, SMALLEST_SIDE), peers, trees, rounds)
        if "map" in parts:
            waits.whole_map(trees, side(1000, 50), rounds)
        if "first" in parts:
            waits.first_run(trees)
        if "dense" in parts:
            waits.dense_model(trees, 16 if quick else 64)
    if workloads := [WORKLOADS[part] for part in parts if part in WORKLOADS]:
        race.main(workloads, peers, side(race.SIDE, SMALLEST_SIDE), arguments.figure)
    for name, measure in (
        ("noise", functools.partial(noise.main, arguments.peers, quick)),
        ("community", functools.partial(community.main, arguments.peers, quick)),
        ("kernel", kernel.main),
        ("analysis", waits.analysis),
        ("limit_cycles", functools.partial(cycles.main, 4) if quick else cycles.main),
        ("waits", waits.main),
        ("scale", functools.partial(scale.main, 50) if quick else scale.main),
    ):
        if name in parts:
            measure()


if __name__ == "__main__":
    main()
