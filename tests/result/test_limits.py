"""The memory check goes by a container's or a job's limit where that is lower."""

import sys

import psutil
import pytest

import sweep
from sweep.result import limits

MB = 1 << 20
LAYOUTS = {
    "version 2, on the job above the step": (
        "0::/job/step\n",
        {
            "job/step/memory.max": "max",
            "job/memory.max": 50 * MB,
            "job/memory.current": 45 * MB,
            "job/memory.stat": f"anon 1\nactive_file {5 * MB}\ninactive_file {10 * MB}\n",
        },
    ),
    "version 1, in a container that sees only its own group": (
        "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n",
        {
            "memory/memory.limit_in_bytes": 50 * MB,
            "memory/memory.usage_in_bytes": 40 * MB,
            "memory/memory.stat": f"inactive_file 0\ntotal_inactive_file {10 * MB}\n",
        },
    ),
}


@pytest.mark.parametrize(("membership", "files"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_control_group(tmp_path, monkeypatch, membership, files):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    assert limits.free_memory() == (20 * MB, True)
    axis = {"start": 0.1, "stop": 1, "num": 1000}
    with pytest.raises(sweep.GridError, match="21 MB is free within the limit of this job"):
        sweep.run({"model": "constant_harvest", "parameters": {"h1": axis, "h2": axis}})


@pytest.mark.parametrize(("key", "cpus"), [("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", 4)])
def test_slurm_without_control_groups(monkeypatch, key, cpus):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    monkeypatch.setenv(key, str((psutil.Process().memory_info().rss // MB + 100) // cpus))
    assert limits.free_memory()[0] == pytest.approx(100 * MB, abs=30 * MB)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_a_resource_limit():
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_RSS)
    process.rlimit(psutil.RLIMIT_RSS, (process.memory_info().rss + 100 * MB, before[1]))
    try:
        assert limits.free_memory()[0] == pytest.approx(100 * MB, abs=30 * MB)
    finally:
        process.rlimit(psutil.RLIMIT_RSS, before)
