"""Batch systems: a real SLURM on loopback, and the job scripts of the others."""

import signal

import dask
import pytest
import yaml

import sweep
from sweep.engine.batch import make_cluster
from tests.engine.slurm import obstacle, running_slurm
from tests.engine.support import ROOT, harvest, wait_for


def settings(system, **own):
    """The shipped example, kept to loopback."""
    example = yaml.safe_load((ROOT / "docs" / "jobqueue.yaml").read_text())["jobqueue"]
    loopback = {
        "scheduler-options": {"host": "127.0.0.1"},
        "worker-extra-args": ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"],
    }
    return {"jobqueue": {system: example[system] | loopback | own}}


@pytest.fixture(scope="module")
def slurm():
    if reason := obstacle():
        pytest.skip(reason)
    with running_slurm() as cluster:
        yield cluster


def submit(long_run, slurm, jobs, queue):
    path = long_run.folder / "jobqueue.yaml"
    config = settings("slurm", cores=1, memory="2 GiB", queue=queue)
    config["distributed"] = {"deploy": {"lost-worker-timeout": "0.1s"}}
    path.write_text(yaml.safe_dump(config))
    env = slurm.env | {"DASK_CONFIG": str(path)}
    return long_run.start("--scheduler", "slurm", "--workers", jobs, env=env)


def test_slurm_runs_a_sweep_and_a_killed_job_is_replaced(long_run, slurm):
    with submit(long_run, slurm, 1, "open") as process:
        long_run.until_saved(0.02)
        process.suspend()
        (job,) = slurm.jobs()
        slurm.ask("scancel", job)
        wait_for(lambda: not slurm.jobs("RUNNING,COMPLETING"), pause=0.1)
        process.resume()
        long_run.assert_ends(0)
    long_run.assert_whole()
    assert len(list((long_run.folder / "dask-logs").glob("*.err"))) == 2
    assert not slurm.jobs()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_queued_jobs_are_reported_and_cancelled(long_run, slurm, stop):
    with submit(long_run, slurm, 3, "closed") as process:
        long_run.until(lambda: "Waiting for 3 SLURM jobs" in long_run.log)
        assert len(slurm.jobs("PENDING")) == 3
        process.send_signal(stop)
        long_run.assert_ends(130)
    assert not slurm.jobs()


def test_a_refused_job_ends_the_run_with_slurm_s_reason(long_run, slurm):
    with submit(long_run, slurm, 1, "no-such-queue"):
        long_run.assert_ends(1)
    assert "nvalid partition" in long_run.log


@pytest.mark.parametrize(
    ("system", "directives"),
    [
        ("slurm", ["#SBATCH -p normal", "-A my-project", "--cpus-per-task=16", "-t 02:00:00"]),
        ("pbs", ["#PBS -q normal", "-A my-project", "ncpus=16:mem=8192MB", "walltime=02:00:00"]),
        ("sge", ["#$ -q all.q", "-P my-project", "-pe smp 16", "h_rt=02:00:00"]),
        ("lsf", ["#BSUB -q normal", '-P "my-project"', "#BSUB -n 16", "-W 02:00"]),
    ],
)
def test_job_scripts_follow_dask_s_configuration(system, directives, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = settings(system, **{"job-script-prologue": ["module load python"]})
    keys = {f"jobqueue.{system}.{key}": value for key, value in config["jobqueue"][system].items()}
    with dask.config.set(keys), make_cluster(system) as cluster:
        script = cluster.job_script()
    for text in [*directives, "module load python", "--nthreads 16", "tcp://127.0.0.1:"]:
        assert text in script
    assert "--nworkers" not in script


def test_a_machine_without_the_batch_system(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(sweep.GridError, match="needs the command qsub"):
        sweep.run(harvest(), scheduler="pbs")
