"""The command is stopped in every way, as a real process, and ends as an unbroken run does."""

import os
import random
import re
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.cli import main
from tests.engine.support import plain_long_run

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def finish(long_run, capsys):
    """Go on in this process, and return how many cells were there already."""
    assert main([str(long_run.grid), "-o", str(long_run.result), "--no-plots"]) == 0
    long_run.assert_whole()
    return int(re.search(r"Resuming: ([\d,]+)", capsys.readouterr().err)[1].replace(",", ""))


def test_kill_9_at_seeded_moments(long_run, capsys):
    moments = random.Random(6)
    for workers in (3, 1, 2):
        with long_run.start("--workers", workers) as process:
            long_run.until_saved(moments.uniform(0.02, 0.07))
            process.kill()
        assert not long_run.result.exists()
    assert finish(long_run, capsys) > 0.03 * plain_long_run().outcome.size


@posix
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_a_signal_leaves_a_file_with_pending_cells(long_run, capsys, stop):
    with long_run.start() as process:
        long_run.until_saved(0.1)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(sweep.GridError, match="Another run is writing"):
            sweep.run(long_run.grid, long_run.result, overwrite=True)
        process.send_signal(stop)
        process.send_signal(signal.SIGCONT)
        long_run.assert_ends(130)
    assert os.listdir(long_run.result.parent) == ["long.nc"]

    # It stays open, as in a notebook, while the run goes on.
    with xr.open_dataset(long_run.result) as partial:
        assert not partial.attrs["complete"]
        done = (sweep.labels(partial.outcome) != "pending").values
        assert 0 < done.sum() < done.size
        for name, expected in plain_long_run().items():
            np.testing.assert_array_equal(partial[name].values[done], expected.values[done])
        assert np.isnan(partial.state_final.values[~done]).all()
        assert set(sweep.labels(partial.stop_reason).values[~done]) == {"pending"}
        assert finish(long_run, capsys) == done.sum()


@posix
def test_a_write_that_is_cut_short(long_run, capsys):
    import resource

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (plain_long_run().nbytes // 3,) * 2)

    with long_run.start(preexec_fn=limit_file_size):
        long_run.assert_ends(1)
    assert "Cannot write results/long.nc" in long_run.log
    assert finish(long_run, capsys) > 0


@pytest.fixture
def small_disk(long_run):
    folder = long_run.result.parent
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small file system")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_disk_that_fills_while_the_result_is_written(long_run, small_disk, capsys):
    size = plain_long_run().nbytes
    with long_run.start() as process:
        long_run.until_saved(0.01)
        process.suspend()
        # Room for the rest of the journal, but not for the file that is made from it.
        (small_disk / "other").write_bytes(
            bytes(shutil.disk_usage(small_disk).free - (size - long_run.saved) - size // 4)
        )
        process.resume()
        long_run.assert_ends(1)
    assert "Cannot write results/long.nc" in long_run.log
    assert not long_run.result.exists()
    with pytest.raises(sweep.GridError, match="of disk"):
        sweep.run(long_run.grid, long_run.result)
    (small_disk / "other").unlink()
    assert finish(long_run, capsys) == plain_long_run().outcome.size
