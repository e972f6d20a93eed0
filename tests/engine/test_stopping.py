"""A run that ends early leaves nothing computing, wherever its tasks are."""

import signal
import subprocess
import sys
import threading
import time

import distributed
import pytest

import sweep
from sweep.engine import compute
from sweep.stopping import current_stop
from tests.engine.support import ROOT, harvest, python, wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


class Endless:
    """Stands for a kernel that would take a minute. The first to start sends a signal."""

    def __init__(self, monkeypatch, number):
        self.started, self.stopped, self._number = [], [], number
        self._first = threading.Lock()
        monkeypatch.setattr(compute, "compute_cells", self)

    def __call__(self, *arguments):
        stop = current_stop()
        self.started.append(stop)
        if self._first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, self._number)
        deadline = time.monotonic() + 60
        while not stop.flag[0] and time.monotonic() < deadline:
            time.sleep(0.005)
        self.stopped.append(bool(stop.flag[0]))
        stop.check()

    def assert_all_stop(self):
        wait_for(lambda: len(self.stopped) == len(self.started))
        assert all(self.stopped)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda each: each.name)
def test_threads_are_told_to_stop_and_end(monkeypatch, tmp_path, number):
    kernel = Endless(monkeypatch, number)
    with pytest.raises(KeyboardInterrupt):
        sweep.run(harvest(), tmp_path / "a.nc", workers=3)
    kernel.assert_all_stop()
    wait_for(lambda: not any(each.name.startswith("ecosweep") for each in threading.enumerate()))


def test_a_task_that_fails_stops_the_others(monkeypatch):
    meeting, stopped = threading.Barrier(2), threading.Event()

    def fail_or_wait(*arguments):
        if meeting.wait(30):
            raise ZeroDivisionError
        wait_for(lambda: current_stop().requested, seconds=30)
        stopped.set()
        current_stop().check()

    monkeypatch.setattr(compute, "compute_cells", fail_or_wait)
    with pytest.raises(ZeroDivisionError):
        sweep.run(harvest(), workers=2)
    assert stopped.wait(60)


FOR_DAYS = """
import sweep

def run(t_max, output=None):
    model = {"equations": {"x": "w*y", "y": "-w*x"}, "signed": ["x", "y"]}
    solver = {"t_max": t_max, "max_steps": 10**12, "early_stop": False}
    grid = {"model": model, "parameters": {"w": [1, 2]}, "initial": {"x": 1, "y": 0}}
    sweep.run(grid | {"solver": solver, "output": {"variables": ["outcome"]}}, output)

run(1)
print("compiled", flush=True)
try:
    run(1e11, "a.nc")
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_sigterm_gets_a_script_out_of_the_real_kernel(tmp_path, scheduler):
    """Python ends only when its threads have, and runs no handler while it is in compiled code."""
    env = {"PYTHONPATH": str(ROOT), "DASK_SCHEDULER": scheduler}
    with python("-c", FOR_DAYS, folder=tmp_path, env=env, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == "compiled\n"
        wait_for((tmp_path / "a.nc.journal").exists)
        before = process.cpu_times().user
        wait_for(lambda: process.cpu_times().user > before + 1)
        process.terminate()
        assert process.wait(60) == 0
        assert process.stdout.read() == "interrupted\n"


@pytest.fixture
def client():
    """Its one worker is a thread of this process, so that the tests can see into it."""
    options = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    options |= {"host": "127.0.0.1", "protocol": "tcp", "n_workers": 1, "threads_per_worker": 1}
    with distributed.Client(processes=False, **options) as client:
        yield client


def test_the_workers_of_a_cluster_that_stays_up_are_freed(monkeypatch, client):
    kernel = Endless(monkeypatch, signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        sweep.run(harvest())
    kernel.assert_all_stop()
    assert client.submit(abs, -1).result(60) == 1


def test_a_run_inside_a_task_does_not_wait_for_its_own_worker(client):
    grid = harvest(output={"variables": ["outcome"]})
    assert client.submit(sweep.run, grid).result(180).outcome.size == 1311
