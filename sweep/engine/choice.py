"""What a user may ask for with `scheduler` and `workers`, checked before dask is imported."""

import importlib.util
import numbers
import re
import sys

from sweep.errors import GridError, show, suggestion

BATCH_SYSTEMS = ("slurm", "pbs", "sge", "lsf")
_SCHEDULERS = ("threads", "processes", *BATCH_SYSTEMS)
_ADDRESS = re.compile(r"(tcp|tls)://[^/\s]+:\d{1,5}")


def check_choice(scheduler: object, workers: object) -> None:
    check_count("workers", workers)
    if scheduler is None or is_client(scheduler):
        return
    if not isinstance(scheduler, str) or not (
        scheduler in _SCHEDULERS or _ADDRESS.fullmatch(scheduler)
    ):
        known = suggestion(str(scheduler), [*_SCHEDULERS, "tcp://host:port"])
        raise GridError(f"There is no scheduler {show(scheduler)}. {known}")
    if scheduler in BATCH_SYSTEMS and importlib.util.find_spec("dask_jobqueue") is None:
        raise GridError(
            f"The scheduler {scheduler} needs one more package: pip install dask-jobqueue"
        )


def check_count(name: str, count: object) -> None:
    if count is not None and (not isinstance(count, numbers.Integral) or int(count) < 1):
        raise GridError(f"{name} must be a whole number of at least 1, not {show(count)}.")


def is_client(scheduler: object) -> bool:
    """There can be none unless the user has imported distributed, which is slow to import."""
    return "distributed" in sys.modules and isinstance(scheduler, sys.modules["distributed"].Client)
