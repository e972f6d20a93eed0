"""A dead run's lock is told from a live one's, whatever `flock` does and wherever the run is."""

import errno
import os
import sys
import threading
import time

import pytest

import sweep
from sweep.engine import compute
from sweep.result import lock
from sweep.result.lock import Held, Lock
from tests.engine.support import ROOT, assert_same_bits, harvest, python

fcntl = pytest.importorskip("fcntl")

GRID = harvest(output={"variables": ["outcome"]})
# The last grants every lock, as one that is kept to each node does to runs on two nodes.
ANSWERS = {"ENOLCK": errno.ENOLCK, "ENOSYS": errno.ENOSYS, "ENOTSUPP": 524, "local": 0}
DIES = """
import os, socket, sys, pathlib
from sweep.result.lock import Lock
if sys.argv[2]:
    socket.gethostname = lambda: sys.argv[2]
Lock(pathlib.Path(sys.argv[1])).acquire(print)
os._exit(0)
"""


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.02)
    monkeypatch.setattr(lock, "_SETTLE_SECONDS", 0.01)


@pytest.fixture(params=ANSWERS.values(), ids=ANSWERS)
def poor_flock(request, monkeypatch):
    def flock(descriptor, operation):
        if request.param:
            raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.nc.lock"


def taken_on(host, path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("socket.gethostname", lambda: host)
        held = Lock(path)
    held.acquire(print)
    return held


def left_by_the_dead(path, host=""):
    with python("-c", DIES, path, host, folder=ROOT) as process:
        assert process.wait(60) == 0


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_live_run_keeps_its_lock(poor_flock, path, monkeypatch, elsewhere):
    host = "node7" if elsewhere else os.uname().nodename
    held = taken_on(host, path, monkeypatch)
    with pytest.raises(sweep.GridError, match=rf"Another run.* on {host}\).*a\.nc\.lock"):
        sweep.run(GRID, path.with_suffix(""), overwrite=True)
    assert held.is_held()
    held.release()
    assert not os.listdir(path.parent)


@pytest.mark.parametrize("host", ["", "node7"], ids=["here", "elsewhere"])
def test_a_dead_run_loses_it(poor_flock, path, monkeypatch, host):
    left_by_the_dead(path, host)
    monkeypatch.setattr(lock, "_DEAD_SECONDS", 0.1 if host else 1e6)
    mine = Lock(path)
    mine.acquire(print)
    mine.release()
    assert not os.listdir(path.parent)


@pytest.mark.parametrize("content", ["", "4711\nnode7\n", "[1]"])
def test_an_old_lock_of_any_content_is_taken_without_a_wait(poor_flock, path, content):
    path.write_text(content)
    os.utime(path, (time.time() - 3600,) * 2)
    notes, mine = [], Lock(path)
    mine.acquire(notes.append)
    mine.release()
    assert not notes


def test_of_rivals_for_a_dead_run_s_lock_one_gets_it(poor_flock, path, monkeypatch):
    monkeypatch.setattr(lock, "_SETTLE_SECONDS", 0.3)
    path.write_text("gone")
    os.utime(path, (0, 0))
    winners = []

    def contend(rival):
        try:
            rival.acquire(print)
        except Held:
            return
        winners.append(rival)

    threads = [threading.Thread(target=contend, args=[Lock(path)]) for _ in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    (winner,) = winners
    winner.release()


@pytest.mark.skipif(sys.platform == "win32", reason="writes to a file that is open")
def test_a_run_whose_lock_was_taken_while_it_slept_writes_no_more(path, monkeypatch):
    result, real = path.with_suffix(""), compute.compute_cells

    def taken_meanwhile(*arguments):
        path.write_text("another run's")
        time.sleep(10 * lock._BEAT_SECONDS)
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(compute, "compute_cells", taken_meanwhile)
        with pytest.raises(sweep.RunError, match=r"a\.nc\.lock was removed, or taken"):
            sweep.run(GRID, result, workers=1)
    assert path.read_text() == "another run's"
    assert not result.exists()
    os.utime(path, (0, 0))
    assert_same_bits(sweep.run(GRID, result), sweep.run(GRID))
