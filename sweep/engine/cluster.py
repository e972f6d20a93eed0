"""The way to dask.distributed: local processes, batch jobs, or a scheduler that is running."""

import contextlib
import logging
import pkgutil
from collections.abc import Iterator
from typing import Any

import distributed

from sweep.engine import signals
from sweep.engine.choice import BATCH_SYSTEMS
from sweep.engine.failure import RunError
from sweep.engine.workers import LOST, Supply, Workers
from sweep.errors import GridError
from sweep.grid.spec import Grid
from sweep.version import __version__


@contextlib.contextmanager
def open_cluster(grid: Grid, scheduler: Any, workers: int) -> Iterator[Workers]:
    stack, supply = contextlib.ExitStack(), Supply()
    try:
        if scheduler in BATCH_SYSTEMS:
            from sweep.engine.jobs import open_jobs

            with signals.deferred():
                supply = jobs = stack.enter_context(open_jobs(scheduler, workers))
            client = stack.enter_context(_connect(jobs.cluster))
        elif scheduler == "processes":
            with signals.deferred():
                cluster = stack.enter_context(local_cluster(workers))
            client = stack.enter_context(_connect(cluster))
        else:
            client = (
                stack.enter_context(_reach(scheduler)) if isinstance(scheduler, str) else scheduler
            )
            _check_installed(client)
        yield Workers(grid, client, supply)
    finally:
        # A second Ctrl-C must not leave jobs in the queue.
        with signals.deferred():
            stack.close()


def _connect(cluster: Any) -> Any:
    """What a scheduler in this process can reach, the client can too, which saves a copy."""
    try:
        return distributed.Client(cluster, set_as_default=False, direct_to_workers=True)
    except OSError as error:
        raise RunError(f"The run's own dask scheduler does not answer: {error}") from None


def _reach(address: str) -> Any:
    keys = "distributed.comm.tls.ca-file, .client.cert and .client.key in dask's configuration"
    try:
        security = distributed.Security()
        has_certificates = security.get_connection_args("client")["ssl_context"] is not None
    except (OSError, ValueError) as error:
        raise GridError(f"The TLS certificates cannot be read ({error}). Check {keys}.") from None
    if address.startswith("tls") and not has_certificates:
        raise GridError(f"The scheduler {address} needs certificates. Set {keys}.")
    if address.startswith("tcp") and security.require_encryption:
        raise GridError(
            f"The scheduler {address} does not meet distributed.comm.require-encryption in dask's "
            "configuration. Give a tls:// address."
        )
    try:
        return distributed.Client(address, set_as_default=False, direct_to_workers=False)
    except (OSError, ValueError, OverflowError) as error:
        raise RunError(f"No dask scheduler answers at {address}: {error}") from None


def _check_installed(client: Any) -> None:
    """Workers answer for themselves. While there is none, the scheduler stands for them."""
    try:
        if not client.nthreads():
            client.run_on_scheduler(pkgutil.resolve_name, "sweep.version:__version__")
    except (ImportError, AttributeError):
        raise RunError(
            f"The dask scheduler lacks ecosweep. Install version {__version__} there and on its "
            "workers."
        ) from None
    except OSError as error:
        raise RunError(f"{LOST} {error}") from None


def local_cluster(workers: int, threads: int = 1) -> Any:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        preload=[signals.__name__],
    )
