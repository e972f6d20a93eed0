"""Measure ecosweep beside its peers. `make benchmark` installs them and runs this."""

import _checkout  # isort: skip

import argparse
import importlib.metadata
import os
import platform
from pathlib import Path

from benchmarks import kernel, race, scale, waits
from benchmarks.peers import PEERS
from benchmarks.workloads import WORKLOADS

PARTS = (*WORKLOADS, "kernel", "analysis", "waits", "scale")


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
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--side", type=int, default=race.SIDE, help="values on each axis of a race")
    parser.add_argument("--figure", type=Path, default=_checkout.ROOT / "results" / "benchmark.png")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts).difference(PARTS):
        parser.error(
            f"no part is called {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}"
        )
    print(describe_machine())
    if workloads := [WORKLOADS[part] for part in parts if part in WORKLOADS]:
        race.main(workloads, arguments.peers, arguments.side, arguments.figure)
    for name, measure in (
        ("kernel", kernel.main),
        ("analysis", waits.analysis),
        ("waits", waits.main),
        ("scale", scale.main),
    ):
        if name in parts:
            measure()


if __name__ == "__main__":
    main()
