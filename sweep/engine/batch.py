"""Workers as jobs of a batch system, through dask-jobqueue and its configuration."""

import logging
import shlex
import shutil
import sysconfig
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.config
from distributed import Status

from sweep.engine import signals
from sweep.engine.failure import RunError
from sweep.engine.workers import Supply
from sweep.errors import GridError

# It would make Ctrl-C exit as a success, and cannot do that from any thread but the main one.
with signals.untouched():
    import dask_jobqueue

_PACKAGES = Path(__file__).resolve().parents[2]


def make_cluster(system: str) -> Any:
    """A scheduler with no jobs yet. All that the user has configured is left as it is."""

    def configured(key: str) -> Any:
        return dask.config.get(f"jobqueue.{system}.{key}", None)

    prologue = configured("job-script-prologue") or []
    if Path(sysconfig.get_path("purelib")).resolve() != _PACKAGES:
        # A checkout need not be installed, if the nodes can see it.
        path = shlex.quote(str(_PACKAGES))
        prologue = [*prologue, f"export PYTHONPATH={path}${{PYTHONPATH:+:$PYTHONPATH}}"]
    return _cluster_class(system)(
        job_cls=_with_true_status(_cluster_class(system).job_cls),
        cores=configured("cores") or 1,
        memory=configured("memory") or "2 GiB",
        # One process for each job: its threads share one compilation and use all its cores.
        processes=configured("processes") or 1,
        job_script_prologue=prologue,
        scheduler_options={"dashboard_address": "127.0.0.1:0"}
        | (configured("scheduler-options") or {}),
        silence_logs=logging.CRITICAL,
    )


class Jobs(Supply):
    """`count` jobs in the queue or running, until `close` cancels them."""

    def __init__(self, system: str, count: int) -> None:
        command = _cluster_class(system).job_cls.submit_command
        if shutil.which(command.split()[0]) is None:
            raise GridError(
                f"The scheduler {system} needs the command {command}, which this machine lacks. "
                "Run on the cluster's login node, or leave out --scheduler."
            )
        self._system, self._count = system, count
        try:
            self.cluster = make_cluster(system)
        except (ValueError, TypeError) as error:
            raise GridError(f"In dask's configuration, under jobqueue.{system}: {error}") from None
        self.waiting = (
            f"Waiting for {count} {system.upper()} job{'s' * (count > 1)} in the queue. "
            "If jobs start and this goes on, their logs say why."
        )

    def maintain(self, warn: Callable[[str], None]) -> None:
        """Submit the jobs that are missing: all at first, later those whose worker is lost."""
        try:
            self.cluster.sync(self._submit)
        except (RuntimeError, ValueError, OSError) as error:
            raise RunError(
                f"{self._system.upper()} did not take the job. Check jobqueue.{self._system} in "
                f"dask's configuration.\n{str(error).strip()}"
            ) from None

    def close(self) -> None:
        self.cluster.close()

    async def _submit(self) -> None:
        # `scale` would only log a refusal, and the run would wait for ever.
        while len(self.cluster.worker_spec) < self._count:
            self.cluster.worker_spec.update(self.cluster.new_worker_spec())
        await self.cluster


def _cluster_class(system: str) -> Any:
    return getattr(dask_jobqueue, f"{system.upper()}Cluster")


def _with_true_status(base: Any) -> type:
    """dask-jobqueue marks neither a refused nor a cancelled job, which breaks `close`."""

    class Job(base):
        async def start(self) -> None:
            self.status = Status.failed
            await super().start()

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed

    return Job
