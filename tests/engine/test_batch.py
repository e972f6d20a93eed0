"""Batch systems: a real SLURM on loopback, and the job scripts of the others."""

import contextlib
import http.client
import os
import re
import shutil
import signal
import socket
import ssl
import sys
from importlib.util import find_spec
from pathlib import Path

import dask
import distributed
import platformdirs
import pytest
import yaml

import sweep
from sweep.engine.batch import make_cluster
from sweep.engine.credentials import Credentials, new_credentials
from tests.engine.slurm import obstacle, running_slurm
from tests.engine.support import ROOT, harvest, wait_for

CACHE = os.environ.get("ECOSWEEP_CACHE") or platformdirs.user_cache_dir("ecosweep")


def settings(system, **own):
    """The shipped example, kept to loopback."""
    example = yaml.safe_load((ROOT / "docs" / "jobqueue.yaml").read_text())["jobqueue"]
    loopback = {
        "scheduler-options": {"host": "127.0.0.1"},
        "worker-extra-args": ["--host", "127.0.0.1"],
    }
    return {"jobqueue": {system: example[system] | loopback | own}}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("ECOSWEEP_CACHE", CACHE)


@contextlib.contextmanager
def configured(system, warn=pytest.fail, **own):
    config = settings(system, **own)["jobqueue"][system]
    keys = {f"jobqueue.{system}.{key}": value for key, value in config.items()}
    with dask.config.set(keys), make_cluster(system, warn) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def slurm():
    if reason := obstacle():
        pytest.skip(reason)
    with running_slurm() as cluster:
        yield cluster


def submit(long_run, slurm, jobs, queue, **own):
    path = long_run.folder / "jobqueue.yaml"
    config = settings("slurm", cores=1, memory="2 GiB", queue=queue, **own)
    config["distributed"] = {"deploy": {"lost-worker-timeout": "0.1s"}}
    path.write_text(yaml.safe_dump(config))
    env = slurm.env | {"DASK_CONFIG": str(path)}
    return long_run.start("--scheduler", "slurm", "--workers", jobs, env=env)


def assert_closed_to_strangers(long_run):
    (log,) = (long_run.folder / "dask-logs").glob("*.err")
    said = log.read_text()
    assert re.search(r"Start worker at: +tls://", said)
    assert "PRIVATE KEY" not in said
    (port,) = re.findall(r"dashboard at: +127\.0\.0\.1:(\d+)", said)
    page = http.client.HTTPConnection("127.0.0.1", int(port), timeout=60)
    page.request("GET", "/health")
    assert page.getresponse().status == 404


def test_slurm_runs_a_sweep_and_a_killed_job_is_replaced(long_run, slurm):
    with submit(long_run, slurm, 1, "open") as process:
        long_run.until_saved(0.02)
        process.suspend()
        (job,) = slurm.jobs()
        assert_closed_to_strangers(long_run)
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


def test_a_job_that_ends_before_its_worker_connects_is_replaced_a_few_times(long_run, slurm):
    with submit(
        long_run, slurm, 1, "open", **{"job-script-prologue": ["echo no module >&2; exit"]}
    ):
        long_run.assert_ends(1)
    *_, error = long_run.log.splitlines()
    assert re.search(r"4 SLURM jobs in a row.* dask-logs/\S+\.err, ends: no module", error)
    assert len(list((long_run.folder / "dask-logs").glob("*.err"))) == 4


def test_a_draining_partition_costs_no_healthy_job(long_run, slurm):
    """Of two jobs, one ends at once. The other's worker waits until that cannot be replaced."""
    prologue = [
        "until [ $(ls dask-logs | wc -l) = 4 ]; do sleep 0.1; done",
        "mkdir first && { scontrol update PartitionName=open State=DRAIN; exit; }",
        "until [ -e go ]; do sleep 0.1; done",
    ]
    try:
        with submit(long_run, slurm, 2, "open", **{"job-script-prologue": prologue}):
            long_run.until(lambda: "did not take a job. The run goes on" in long_run.log)
            (long_run.folder / "go").touch()
            long_run.assert_ends(0)
    finally:
        slurm.ask("scontrol", "update", "PartitionName=open", "State=UP")
    long_run.assert_whole()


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
def test_job_scripts_follow_dask_s_configuration(system, directives):
    with configured(system, **{"job-script-prologue": ["module load python"]}) as cluster:
        script = cluster.job_script()
    for text in [*directives, "module load python", "--nthreads 16", "tls://127.0.0.1:"]:
        assert text in script
    assert "--nworkers" not in script


def test_a_machine_without_the_batch_system(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(sweep.GridError, match="needs the command qsub"):
        sweep.run(harvest(), scheduler="pbs")


@pytest.mark.parametrize("library", [True, False], ids=["cryptography", "openssl"])
def test_only_who_has_the_run_s_key_reaches_the_scheduler(library, monkeypatch):
    if not library:
        monkeypatch.setitem(sys.modules, "cryptography", None)
    if not (find_spec("cryptography") if library else shutil.which("openssl")):
        pytest.skip("needs cryptography" if library else "needs openssl")
    with configured("slurm") as cluster:
        with distributed.Client(cluster, set_as_default=False) as client:
            assert client.nthreads() == {}
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        address = "127.0.0.1", cluster.scheduler.port
        # A scheduler greets whoever it accepts.
        with (
            contextlib.suppress(ssl.SSLError, ConnectionError),
            context.wrap_socket(socket.create_connection(address, timeout=60)) as stranger,
        ):
            assert not stranger.recv(1)
        with cluster._dummy_job.job_file() as script:
            assert "PRIVATE KEY" in Path(script).read_text()
            assert Path(script).stat().st_mode & 0o077 == 0
    assert os.listdir() == ["dask-logs"]


@pytest.mark.parametrize(
    ("system", "own"),
    [
        ("sge", {}),
        ("lsf", {}),
        ("slurm", {"python": "env -i python"}),
        ("pbs", {"shebang": "#!/bin/tcsh"}),
        ("slurm", {"shared-temp-directory": "$HOME"}),
    ],
)
def test_where_a_script_cannot_carry_the_key_a_private_file_does(system, own):
    with configured(system, **own) as cluster:
        script = cluster.job_script()
        key = Path(re.search(r"--tls-key (\S+)", script)[1])
        assert "PRIVATE KEY" in key.read_text()
        assert "PRIVATE KEY" not in script
        assert (key.stat().st_mode | key.parent.stat().st_mode) & 0o077 == 0
    assert not key.parent.exists()


@pytest.mark.parametrize(
    ("own", "warned"),
    [
        ({"scheduler-options": {"host": "127.0.0.1", "protocol": "tcp"}}, False),
        ({"scheduler-options": {"host": "tcp://127.0.0.1"}}, True),
        ({"worker-extra-args": ["--protocol", "tcp"]}, True),
    ],
)
def test_a_configured_protocol_is_kept(own, warned):
    warnings = []
    with configured("slurm", warnings.append, **own) as cluster:
        assert cluster.scheduler_address.startswith("tcp://")
        assert "tls" not in cluster.job_script().lower().replace(os.getcwd().lower(), "")
    assert bool(warnings) == warned


def test_the_user_s_own_certificates_are_kept(tmp_path):
    with new_credentials("").in_files(tmp_path) as paths:
        own = Credentials(*map(str, paths))
        with dask.config.set(own.settings("scheduler", "client")), configured("slurm") as cluster:
            assert cluster.scheduler.security.tls_scheduler_key == own.key
            assert "PRIVATE KEY" not in cluster.job_script()
