"""A run that ends early leaves nothing computing, wherever its tasks are."""

import signal
import sys
import threading
import time

import dask
import distributed
import pytest

import sweep
from sweep.engine import compute
from sweep.stopping import current_stop
from tests.engine.support import harvest, wait_for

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


def test_the_main_thread_is_told_while_it_cannot_run_a_handler(monkeypatch, tmp_path):
    import numba

    @numba.njit(nogil=True)
    def spin(flag, other):
        # For all that the compiler knows the write changes the flag, so that is read each time.
        while not flag[0] and other[0] < 20_000_000_000:
            other[other[1]] += 1

    flags = []

    def kernel(*arguments):
        flags.append(flag := current_stop().flag)
        spin(flag + 1, flag.repeat(2))
        threading.Timer(0.1, signal.raise_signal, [signal.SIGTERM]).start()
        flags.append(count := flag.repeat(2))
        spin(flag, count)

    monkeypatch.setattr(compute, "compute_cells", kernel)
    with dask.config.set(scheduler="synchronous"), pytest.raises(KeyboardInterrupt):
        sweep.run(harvest(), tmp_path / "a.nc")
    assert flags[1][0] < 20_000_000_000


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
