"""The process that compiles beside a first run."""

import numba
import psutil

from sweep.engine import ahead


def test_it_starts_when_the_kernel_is_compiled_and_ends_with_the_run():
    before = set(psutil.Process().children())

    def run_to_verdict():
        return 1

    with ahead.compiling_ahead():
        numba.njit(lambda: 0)()
        assert set(psutil.Process().children()) <= before
        numba.njit(run_to_verdict)()
        (other,) = set(psutil.Process().children()) - before
    assert not other.is_running()


def test_it_finds_all_that_it_is_to_compile():
    with ahead._other_process() as process:
        assert process.wait(600) == 0
