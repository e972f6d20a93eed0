"""A run that names no scheduler follows dask's configuration, and dask's callbacks see it."""

import functools
import io
import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask
import pytest
from dask.callbacks import Callback
from dask.diagnostics import ProgressBar

import sweep
from sweep.engine import chunker, compute
from tests.engine.support import assert_same_bits, harvest

GRID = harvest(output={"variables": ["outcome", "extinction_time"]})


@functools.cache
def expected():
    return sweep.run(GRID, scheduler="threads", workers=1)


@pytest.fixture
def threads(monkeypatch):
    """The thread of this process that computed each chunk, and the chunk's cells."""
    expected()
    calls, real = [], compute.compute_cells

    def spy(grid, points, *rest):
        calls.append((threading.current_thread(), len(points)))
        return real(grid, points, *rest)

    monkeypatch.setattr(compute, "compute_cells", spy)
    return calls


def meeting_of(count, monkeypatch):
    """The first chunks go on only if this many are under way at once."""
    barrier, real, seen = threading.Barrier(count), compute.compute_cells, set()

    def meet(*arguments):
        if threading.current_thread() not in seen:
            seen.add(threading.current_thread())
            barrier.wait(30)
        return real(*arguments)

    monkeypatch.setattr(compute, "compute_cells", meet)
    return seen


def test_callbacks_see_one_graph_that_advances_with_the_sweep(threads, monkeypatch):
    monkeypatch.setattr(chunker, "_MOST_CELLS", 20)
    graphs, cells, screen = [], [], io.StringIO()
    callback = Callback(
        start=graphs.append, posttask=lambda *_: cells.append(sum(n for _, n in threads))
    )
    with callback, ProgressBar(out=screen):
        assert_same_bits(sweep.run(GRID, workers=1), expected())
    (graph,) = graphs
    assert len(graph) > 4
    shares = [1311 * (i + 1) / len(graph) for i in range(len(graph))]
    assert cells == pytest.approx(shares, abs=20)
    assert screen.getvalue().count("100% Completed") == 1


@pytest.mark.parametrize(("workers", "count"), [(None, 3), (4, 4)])
def test_num_workers_counts_unless_workers_is_given(workers, count, monkeypatch):
    expected()
    seen = meeting_of(count, monkeypatch)
    with dask.config.set(num_workers=3):
        assert_same_bits(sweep.run(GRID, workers=workers), expected())
    assert len(seen) == count


def test_no_thread_idles_in_the_last_part(monkeypatch):
    monkeypatch.setattr("sweep.engine.local._MOST_PARTS", 1)
    seen = meeting_of(3, monkeypatch)
    sweep.run(GRID, workers=3)
    assert len(seen) == 3


@pytest.mark.parametrize(("scheduler", "here"), [(None, True), ("threads", False)])
def test_the_synchronous_scheduler_unless_another_is_given(threads, tmp_path, scheduler, here):
    with dask.config.set(scheduler="synchronous"):
        assert_same_bits(sweep.run(GRID, tmp_path / "a.nc", scheduler=scheduler), expected())
    assert {thread is threading.current_thread() for thread, _ in threads} == {here}


@pytest.mark.parametrize("key", ["scheduler", "pool"])
def test_a_configured_executor_even_from_its_own_only_thread(threads, key):
    with ThreadPoolExecutor(1, "theirs") as pool, dask.config.set({key: pool}):
        assert_same_bits(sweep.run(GRID), expected())
        assert_same_bits(pool.submit(sweep.run, GRID).result(60), expected())
    assert {thread.name for thread, _ in threads} == {"theirs_0"}


@pytest.mark.parametrize("carry", [dict, lambda graph: pickle.loads(pickle.dumps(graph))])
def test_a_scheduler_function_that_keeps_or_copies_its_tasks(threads, carry):
    inside = []

    def get(graph, keys):
        inside.append(threading.current_thread())
        return dask.get(carry(graph), keys)

    with dask.config.set(scheduler=get):
        assert_same_bits(sweep.run(GRID), expected())
    assert threads
    assert {thread for thread, _ in threads} <= set(inside)


@pytest.mark.parametrize("kind", ["processes", "executor"])
def test_other_processes_compute_and_callbacks_still_hear(threads, kind):
    heard = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        config = {"scheduler": pool if kind == "executor" else kind, "num_workers": 1}
        with dask.config.set(config), Callback(finish=lambda *_: heard.append(os.getpid())):
            assert_same_bits(sweep.run(GRID), expected())
    assert not threads
    assert heard == [os.getpid()]


def test_runs_inside_the_tasks_of_another_graph(tmp_path):
    runs = [dask.delayed(sweep.run)(GRID, tmp_path / f"{i}.nc") for i in range(6)]
    for ds in dask.compute(*runs, scheduler="threads", num_workers=6):
        assert_same_bits(ds, expected())


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"scheduler": "thread"}, "dask's configuration.*Did you mean threads"),
        ({"scheduler": 3}, "unknown scheduler 3"),
        ({"scheduler": "distributed"}, "no Client is active"),
        ({"num_workers": "all"}, 'num_workers in dask.*not "all"'),
    ],
)
def test_a_bad_configuration(config, message, tmp_path):
    with dask.config.set(config), pytest.raises(sweep.GridError, match=message):
        sweep.run(GRID, tmp_path / "a.nc")
    assert not os.listdir(tmp_path)
