"""What a batch system knows of the user's jobs, and where it leaves their logs."""

import contextlib
import getpass
import os
import re
import subprocess
from pathlib import Path
from typing import Any

from sweep.errors import printable

# Each lists the unfinished jobs of a user, whose name follows, on lines that begin with their ids.
_LISTINGS = {
    "slurm": "squeue --all --noheader --format=%i --user",
    "pbs": "qstat -u",
    "sge": "qstat -u",
    "lsf": "bjobs -u",
}
_EMPTY = "No unfinished job found"  # LSF takes that for an error.
_PATIENCE_SECONDS = 20
_TAIL_BYTES = 4096


def cluster_of(receipt: str) -> str:
    """SLURM's answer to a submission names the cluster, if it is another than this machine's."""
    return receipt.partition(" on cluster ")[2].strip()


def unfinished(system: str, cluster: str) -> set[str] | None:
    """The ids of the jobs that wait or run, or None if the batch system does not say."""
    # These would narrow the listing.
    env = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        command = [*_LISTINGS[system].split(), getpass.getuser()]
        if cluster:
            command.append(f"--clusters={cluster}")
        done = subprocess.run(
            command, env=env, capture_output=True, errors="replace", timeout=_PATIENCE_SECONDS
        )
    except (OSError, KeyError, subprocess.TimeoutExpired):
        return None
    if done.returncode and _EMPTY not in done.stdout + done.stderr:
        return None
    return set(re.findall(r"^\s*(\d+)", done.stdout, re.MULTILINE))


def point_to_log(job: Any) -> str:
    """A sentence that names a job's log, with its last line if there is one."""
    folder = Path(job.log_directory or ".")
    own = re.compile(
        rf"(?<!\d){re.escape(job.job_id)}(?!\d).*\.(err|out|ER|OU)$|\.[eo]{job.job_id}$"
    )
    with contextlib.suppress(OSError):
        # Errors come before output in each system's names.
        for path in sorted(path for path in folder.iterdir() if own.search(path.name)):
            with path.open("rb") as log:
                log.seek(max(0, path.stat().st_size - _TAIL_BYTES))
                lines = log.read().decode(errors="replace").strip().splitlines()
            if lines:
                return f"The log of job {job.job_id}, {path}, ends: {printable(lines[-1], 300)}"
    where = f"in {folder}" if job.log_directory else "wherever the batch system puts it"
    return f"See the log of job {job.job_id}, {where}."
