"""Keep a number of batch jobs in the queue or at work.

dask-jobqueue learns of a job only through its worker, and so never of one that ends without. It
only logs a refusal. So the jobs are submitted, watched and cancelled here.
"""

import asyncio
import contextlib
import itertools
import math
import shutil
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import dask.config
from dask.utils import parse_timedelta

from sweep.engine import queues, signals
from sweep.engine.batch import cluster_class, make_cluster
from sweep.engine.failure import RunError
from sweep.engine.workers import Supply
from sweep.errors import GridError

Warn = Callable[[str], None]

# How often in a row a job that ends without a worker is replaced.
_MOST_REPLACEMENTS = 3
# The least and the most seconds between two attempts after a refusal, and two looks at the queue.
_RETRY_SECONDS = 5.0, 300.0
_LOOK_SECONDS = 1.0, 30.0


@dataclass(eq=False)
class _Place:
    """One of the jobs that were asked for, through all its replacements."""

    job: Any = None
    worker_seen: float | None = None
    times_unlisted: int = 0
    stillborn: int = 0


@contextlib.contextmanager
def open_jobs(system: str, count: int) -> Iterator["Jobs"]:
    command = cluster_class(system).job_cls.submit_command
    if shutil.which(command.split()[0]) is None:
        raise GridError(
            f"The scheduler {system} needs the command {command}, which this machine lacks. "
            "Run on the cluster's login node, or leave out --scheduler."
        )
    warnings: list[str] = []
    with (
        make_cluster(system, warnings.append) as cluster,
        contextlib.closing(Jobs(system, cluster, count, warnings)) as jobs,
    ):
        yield jobs


class Jobs(Supply):
    """`count` jobs from the first `maintain`, which gives the `warnings`, until `close`."""

    def __init__(self, system: str, cluster: Any, count: int, warnings: list[str]) -> None:
        self.cluster, self._system, self._warnings = cluster, system, warnings
        self._places = [_Place() for _ in range(count)]
        self._numbers = itertools.count()
        # A worker that dies may be started again within its job.
        self._grace = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        self._unlisted: list[Any] = []
        self._submitted = self._looked = self._retry_at = -math.inf
        self._back_off = 0.0

    def waiting(self) -> str:
        count = sum(place.job is not None for place in self._places)
        return f"Waiting for {count} {self._system.upper()} job{'s' * (count != 1)} in the queue."

    def maintain(self, warn: Warn) -> None:
        while self._warnings:
            warn(self._warnings.pop())
        workers = self.cluster.sync(self._worker_names)
        self._drop_the_lost(workers)
        self._drop_the_stillborn(warn, bool(workers))
        self._fill(warn, bool(workers))

    def close(self) -> None:
        self._cancel([*self._unlisted, *(place.job for place in self._places if place.job)])

    def _drop_the_lost(self, workers: list[str]) -> None:
        now = time.monotonic()
        for place in self._places:
            if not place.job:
                continue
            if any(f"{name}-".startswith(f"{place.job.name}-") for name in workers):
                place.worker_seen, place.stillborn = now, 0
            elif place.worker_seen is not None and now > place.worker_seen + self._grace:
                self._cancel([place.job])
                place.job = None

    def _drop_the_stillborn(self, warn: Warn, some_work: bool) -> None:
        """The queue is asked less and less often, to spare its controller."""
        awaited = [place for place in self._places if place.job and place.worker_seen is None]
        now, (least, most) = time.monotonic(), _LOOK_SECONDS
        if not awaited or now < self._looked + min(max((now - self._submitted) / 4, least), most):
            return
        listings = {
            cluster: queues.unfinished(self._system, cluster)
            for cluster in {queues.cluster_of(place.job.receipt) for place in awaited}
        }
        self._looked = time.monotonic()
        for place in awaited:
            listed = listings[queues.cluster_of(place.job.receipt)]
            is_gone = listed is not None and place.job.job_id not in listed
            # A new job can be missing from one listing.
            place.times_unlisted = place.times_unlisted + 1 if is_gone else 0
            if place.times_unlisted > 1:
                self._bury(place, warn, some_work)

    def _bury(self, place: _Place, warn: Warn, some_work: bool) -> None:
        job, place.job = place.job, None
        # It is cancelled only at the end, in case the listing was wrong.
        self._unlisted.append(job)
        place.stillborn += 1
        name, log = self._system.upper(), queues.point_to_log(job)
        if place.stillborn <= _MOST_REPLACEMENTS:
            warn(f"A {name} job ended before its worker connected, and is replaced. {log}")
            return
        self._places.remove(place)
        problem = f"{place.stillborn} {name} jobs in a row ended before their worker connected."
        if not (self._places or some_work):
            raise RunError(f"{problem} {log}")
        warn(f"{problem} The run goes on with one job fewer. {log}")

    def _fill(self, warn: Warn, some_work: bool) -> None:
        if not (self._places or some_work):
            raise RunError(f"No job is left. {queues.point_to_log(self._unlisted[-1])}")
        for place in self._places:
            goes_on = some_work or any(other.job for other in self._places)
            if place.job or (goes_on and time.monotonic() < self._retry_at):
                continue
            try:
                # A job must not be in the queue without being known here.
                with signals.deferred():
                    place.job = self.cluster.sync(self._submit)
            except (RuntimeError, ValueError, OSError) as error:
                self._refused(error, warn, goes_on)
            else:
                place.worker_seen, place.times_unlisted = None, 0
                self._submitted, self._back_off = time.monotonic(), 0.0

    def _refused(self, error: Exception, warn: Warn, goes_on: bool) -> None:
        name = self._system.upper()
        reason = " ".join((str(error).partition("stderr:")[2].strip() or str(error)).split())
        if not goes_on:
            raise RunError(
                f"{name} did not take the job. Check jobqueue.{self._system} in dask's "
                f"configuration.\n{reason}"
            ) from None
        if not self._back_off:
            warn(f"{name} did not take a job. The run goes on, and will try again. {reason}")
        least, most = _RETRY_SECONDS
        self._back_off = min(max(2 * self._back_off, least), most)
        self._retry_at = time.monotonic() + self._back_off

    def _cancel(self, jobs: list[Any]) -> None:
        async def cancel() -> None:
            await asyncio.gather(*(job.close() for job in jobs), return_exceptions=True)

        self.cluster.sync(cancel)

    async def _submit(self) -> Any:
        scheduler, spec = self.cluster.scheduler, self.cluster.new_spec
        address = getattr(scheduler, "contact_address", None) or scheduler.address
        return await spec["cls"](address, name=f"ecosweep-{next(self._numbers)}", **spec["options"])

    async def _worker_names(self) -> list[str]:
        return [str(worker.name) for worker in self.cluster.scheduler.workers.values()]
