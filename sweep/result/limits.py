"""How much more memory this process may take: the least that the machine or any limit leaves."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By the controller that names a hierarchy, which version 2 leaves empty: the limit, the use, and
# what `memory.stat` puts before the names of the page cache, which gives way.
_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def free_memory() -> tuple[int, bool]:
    """The bytes, and whether a container's or a job's limit sets them."""
    machine = psutil.virtual_memory().available
    free = min([machine, *_left_by_cgroups(), *_left_by_rlimits(), *_left_by_slurm()])
    return max(0, free), free < machine


def _left_by_cgroups() -> Iterator[int]:
    """A job's limit is on a group above the process's own, and a container sees only the last."""
    groups = [("", "/"), ("memory", "/")]
    with contextlib.suppress(OSError):
        rows = (line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines())
        groups += [(kind, path) for _, kinds, path in rows for kind in kinds.split(",")]
    for kind, path in groups:
        if kind in _FILES:
            own = Path(path.lstrip("/"))
            for group in (own, *own.parents):
                yield from _left_in(_CGROUPS / kind / group, *_FILES[kind])


def _left_in(folder: Path, limit: str, usage: str, prefix: str) -> Iterator[int]:
    try:
        left = int((folder / limit).read_text())
    except (OSError, ValueError):  # There is no such group, or its limit is "max".
        return
    with contextlib.suppress(OSError, ValueError):
        left -= int((folder / usage).read_text())
        counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        left += sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    yield left


def _left_by_rlimits() -> Iterator[int]:
    """SGE, LSF and PBS can enforce a job's memory in this way."""
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in (
            (psutil.RLIMIT_AS, used.vms),
            (psutil.RLIMIT_DATA, used.data),
            (psutil.RLIMIT_RSS, used.rss),
        ):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - size


def _left_by_slurm() -> Iterator[int]:
    """Without cgroups, SLURM watches the resident size. Its figures are MiB, and 0 means all."""

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    cpus = number("CPUS_ON_NODE") or number("CPUS_PER_TASK") or 1
    if limit := number("MEM_PER_NODE") or number("MEM_PER_CPU") * cpus:
        yield (limit << 20) - psutil.Process().memory_info().rss
