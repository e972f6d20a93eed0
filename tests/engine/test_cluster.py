"""dask.distributed with real processes, all of them on loopback."""

import contextlib
import os
import signal
import subprocess
import sys

import dask
import distributed
import psutil
import pytest
import tomli_w

import sweep
from sweep.cli import main
from sweep.engine.pool import open_pool
from sweep.grid.load import load_grid
from tests.engine.support import ROOT, assert_same_bits, free_port, harvest, python, wait_for

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def workers_of(process):
    found = []
    for child in process.children():
        with contextlib.suppress(psutil.Error):
            found += [child] * ("spawn_main" in " ".join(child.cmdline()))
    return found


def test_a_local_cluster_outlives_a_killed_worker(long_run):
    with long_run.start("--scheduler", "processes", "--workers", 2) as process:
        long_run.until_saved(0.02)
        process.suspend()
        first, second = workers_of(process)
        first.kill()
        process.resume()
        long_run.assert_ends(0)
    long_run.assert_whole()
    assert not second.is_running()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX process groups")
def test_ctrl_c_stops_local_workers_quietly_and_threads_go_on(long_run):
    with long_run.start("--scheduler", "processes", "--workers", 1) as process:
        long_run.until_saved(0.02)
        process.suspend()
        (worker,) = workers_of(process)
        os.killpg(process.pid, signal.SIGINT)
        process.resume()
        long_run.assert_ends(130)
    assert not worker.is_running()
    sweep.run(long_run.grid, long_run.result)
    long_run.assert_whole()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler, and a worker in another folder that has never seen a grid file."""
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        command = ["-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--nthreads=2"]
        folder, env = tmp_path_factory.mktemp("worker"), {"PYTHONPATH": str(ROOT)}
        with python(*command, folder=folder, env=env, stderr=subprocess.DEVNULL):
            yield cluster


def test_a_scheduler_reached_by_its_address(long_run, cluster):
    with long_run.start("--scheduler", cluster.scheduler_address):
        long_run.assert_ends(0)
    long_run.assert_whole()
    wait_for(lambda: not cluster.scheduler.tasks)
    assert len(cluster.scheduler.workers) == 1


def test_an_active_client_is_used_and_left_open(cluster):
    grid = harvest(output={"variables": ["outcome", "extinction_time"]})
    expected = sweep.run(grid)
    with distributed.Client(cluster) as client:
        before = cluster.scheduler.n_tasks
        assert_same_bits(sweep.run(grid, scheduler="threads"), expected)
        assert cluster.scheduler.n_tasks == before
        assert_same_bits(sweep.run(grid), expected)
        assert cluster.scheduler.n_tasks > before
        assert_same_bits(sweep.run(grid, compute=False).compute(), expected)
        assert client.status == "running"


def test_old_cells_travel_to_workers_that_see_no_file(cluster, tmp_path):
    grid = harvest(output={"variables": ["outcome", "extinction_time"]})
    sweep.run(grid | {"parameters": grid["parameters"] | {"k": [0.3]}}, tmp_path / "old.nc")
    ds = sweep.run(grid, scheduler=cluster.scheduler_address, reuse=tmp_path / "old.nc")
    assert_same_bits(ds, sweep.run(grid))


def test_a_worker_of_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("sweep.engine.task.__version__", "0.0.1")
    with pytest.raises(sweep.RunError, match=r"this run has 0\.0\.1"):
        sweep.run(harvest(), scheduler=cluster.scheduler_address)


def one_line(capsys, tmp_path, address):
    (tmp_path / "grid.toml").write_text(tomli_w.dumps(harvest()))
    flags = ["--scheduler", address, "-o", str(tmp_path / "a.nc"), "--no-plots", "--quiet"]
    assert main([str(tmp_path / "grid.toml"), *flags])
    (line,) = capsys.readouterr().err.splitlines()
    return line


def test_a_scheduler_and_a_worker_without_ecosweep(tmp_path, capsys):
    (tmp_path / "sweep.py").write_text("raise ModuleNotFoundError('No module named sweep')")
    address = f"tcp://127.0.0.1:{free_port()}"

    def start(kind, *flags):
        command = ["-m", f"distributed.cli.dask_{kind}", "--dashboard-address=127.0.0.1:0", *flags]
        return python(*command, folder=tmp_path, stderr=subprocess.DEVNULL)

    with start("scheduler", f"--host={address}"):
        assert "scheduler lacks ecosweep" in one_line(capsys, tmp_path, address)
        with (
            start("worker", address, "--no-nanny", "--host=127.0.0.1"),
            distributed.Client(address, set_as_default=False) as client,
        ):
            client.wait_for_workers(1, timeout=120)
            assert "Install ecosweep" in one_line(capsys, tmp_path, address)
            assert client.submit(abs, -1).result(60) == 1


@pytest.mark.parametrize(
    ("scheme", "config", "message"),
    [
        ("tls", {}, "needs certificates"),
        ("tls", {"tls.ca-file": "missing.pem", "tls.client.cert": "a.pem"}, "cannot be read"),
        ("tcp", {"require-encryption": True}, "Give a tls:// address"),
    ],
)
def test_an_address_that_does_not_fit_the_certificates(scheme, config, message, tmp_path, capsys):
    with dask.config.set({f"distributed.comm.{key}": value for key, value in config.items()}):
        assert message in one_line(capsys, tmp_path, f"{scheme}://127.0.0.1:{free_port()}")


def test_a_scheduler_that_is_not_there(tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}),
        pytest.raises(sweep.RunError, match="No dask scheduler answers"),
    ):
        sweep.run(harvest(), tmp_path / "a.nc", scheduler=address)
    assert not os.listdir(tmp_path)


def test_the_run_stays_awake_while_a_chunk_has_no_worker():
    """As when a finished chunk is lost with the last worker: only the run can submit a new job."""
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty,
        open_pool(load_grid(harvest()), empty.scheduler_address, None) as pool,
        pytest.raises(ZeroDivisionError),
    ):
        pool.results([pool.submit((slice(0, 1),) * 3)], idle=lambda: 1 / 0)


def test_a_scheduler_that_goes_away(long_run):
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:
        with long_run.start("--scheduler", empty.scheduler_address):
            long_run.until(lambda: "Waiting for a worker" in long_run.log)
            empty.close()
            long_run.assert_ends(1)
        assert "connection to the dask scheduler was lost" in long_run.log
