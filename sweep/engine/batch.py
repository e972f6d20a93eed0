"""A scheduler for the jobs of a batch system, from dask-jobqueue and its configuration.

Whoever reaches a dask scheduler or worker can run code as its user, and these listen on the
cluster's network. So they speak TLS with a key of their own, and serve no status pages, unless the
user has configured otherwise.
"""

import contextlib
import logging
import os
import re
import shlex
import sysconfig
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dask.config

from sweep.engine import signals
from sweep.engine.credentials import Credentials, new_credentials
from sweep.errors import GridError

# It would make Ctrl-C exit as a success, and cannot do that from any thread but the main one.
with signals.untouched():
    import dask_jobqueue

_PACKAGES = Path(__file__).resolve().parents[2]
_WORKER = "distributed.cli.dask_worker"
# SGE and LSF show a job's script to other users.
_KEEP_SCRIPTS_PRIVATE = ("slurm", "pbs")
_LOOPBACK = "127.0.0.1:0"


def cluster_class(system: str) -> Any:
    return getattr(dask_jobqueue, f"{system.upper()}Cluster")


@contextlib.contextmanager
def make_cluster(system: str, warn: Callable[[str], None] = warnings.warn) -> Iterator[Any]:
    """A scheduler with no jobs yet. All that the user has configured is left as it is."""
    with contextlib.ExitStack() as stack:
        try:
            setup = _Setup(system)
            setup.find_checkout()
            setup.hide_status_pages()
            if setup.lacks_own_protocol(warn):
                setup.encrypt(stack)
            cluster = setup.start()
        except (ValueError, TypeError, RuntimeError) as error:
            if isinstance(error, GridError):
                raise
            raise GridError(f"In dask's configuration, under jobqueue.{system}: {error}") from None
        yield stack.enter_context(contextlib.closing(cluster))


class _Setup:
    """The user's configuration of a batch system, and what a run adds to it."""

    def __init__(self, system: str) -> None:
        self._system = system
        self._prologue = list(self._get("job-script-prologue") or self._get("env-extra") or [])
        self._arguments = list(self._get("worker-extra-args") or self._get("extra") or [])
        self._options = dict(self._get("scheduler-options") or {})
        self._here: dict[str, Any] = {}
        self._can_export = "csh" not in (self._get("shebang") or "")
        self._way_out = (
            f"To do without TLS, set jobqueue.{system}.scheduler-options to {{protocol: tcp}} in "
            "dask's configuration."
        )

    def find_checkout(self) -> None:
        """It need not be installed, if the nodes can see it."""
        if Path(sysconfig.get_path("purelib")).resolve() != _PACKAGES:
            path = shlex.quote(str(_PACKAGES))
            self._prologue.append(f"export PYTHONPATH={path}${{PYTHONPATH:+:$PYTHONPATH}}")

    def hide_status_pages(self) -> None:
        """dask always starts a web server. It stays on loopback, with nothing to serve."""
        if not {"dashboard", "dashboard_address"} & self._options.keys():
            self._options["dashboard"] = False
            self._here["distributed.scheduler.http.routes"] = []
        self._options.setdefault("dashboard_address", _LOOPBACK)
        asked = re.search(r"--dashboard(?![\w-])|--dashboard-address", self._words())
        if not asked and self._get("worker-command") in (None, _WORKER):
            self._arguments += ["--no-dashboard", "--dashboard-address", _LOOPBACK]
            if self._can_export:
                self._export({"distributed.worker.http.routes": []})

    def lacks_own_protocol(self, warn: Callable[[str], None]) -> bool:
        """A scheduler that is to speak TLS but has no certificate gets ours."""
        protocol = str(self._options.get("protocol") or "tls")
        if "security" in self._options or not protocol.startswith("tls"):
            return False
        addresses = " ".join([self._words(), *map(str, self._options.values())])
        if dask.config.get("distributed.comm.tls.scheduler.cert", None) and (
            dask.config.get("distributed.comm.require-encryption", None)
            or dask.config.get("distributed.comm.default-scheme", None) == "tls"
            or re.search(r"\btls\b", addresses)
        ):
            return False
        if named := re.search(r"\b(?!tls)\w+://|--protocol[ =](?!tls)\w+", addresses):
            warn(
                f"jobqueue.{self._system} in dask's configuration has {named[0]}, so there is no "
                "TLS: anybody on the cluster's network can run code as you."
            )
            return False
        return True

    def encrypt(self, stack: contextlib.ExitStack) -> None:
        """The key goes in the job's script, so that the nodes need share no folder, if it can."""
        credentials = new_credentials(self._way_out)
        self._here |= credentials.settings("scheduler", "client")
        # A command such as `srun python` or a container may not pass the environment on.
        is_wrapped = len((self._get("python") or "").split()) > 1
        if (
            self._system in _KEEP_SCRIPTS_PRIVATE
            and self._can_export
            and not (is_wrapped or self._get("shared-temp-directory"))
        ):
            self._prologue.append("{ set +xv; } 2>/dev/null")
            self._export(credentials.settings("worker"))
        else:
            certificate, key = (shlex.quote(str(p)) for p in self._share(credentials, stack))
            self._arguments += ["--tls-ca-file", certificate, "--tls-cert", certificate]
            self._arguments += ["--tls-key", key]

    def start(self) -> Any:
        make = cluster_class(self._system)
        with dask.config.set(self._here):
            return make(
                job_cls=_with_private_script(make.job_cls),
                cores=self._get("cores") or 1,
                memory=self._get("memory") or "2 GiB",
                # One process for each job: its threads share one compilation and all its cores.
                processes=self._get("processes") or 1,
                job_script_prologue=self._prologue,
                worker_extra_args=self._arguments,
                scheduler_options=self._options,
                silence_logs=logging.CRITICAL,
            )

    def _share(self, credentials: Credentials, stack: contextlib.ExitStack) -> tuple[Path, Path]:
        configured = self._get("shared-temp-directory")
        folders = [os.path.expandvars(configured)] if configured else ["~", "."]
        for folder in folders:
            with contextlib.suppress(OSError):
                return stack.enter_context(credentials.in_files(Path(os.path.expanduser(folder))))
        raise GridError(
            f"Cannot write the workers' key to {' or '.join(folders)}. Set jobqueue.{self._system}."
            f"shared-temp-directory to a folder that the nodes can read. {self._way_out}"
        )

    def _export(self, settings: dict[str, Any]) -> None:
        for key, value in settings.items():
            name = "DASK_" + key.upper().replace(".", "__").replace("-", "_")
            self._prologue.append(f"export {name}={shlex.quote(repr(value))}")

    def _words(self) -> str:
        return " ".join(map(str, self._arguments))

    def _get(self, key: str) -> Any:
        return dask.config.get(f"jobqueue.{self._system}.{key}", None)


def _with_private_script(base: Any) -> type:
    class Job(base):
        #: What the batch system answered when it took the job.
        receipt = ""

        @contextlib.contextmanager
        def job_file(self) -> Iterator[str]:
            """dask-jobqueue's own is readable by all, and is logged."""
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "ecosweep.sh")
                path.touch(0o600)
                path.write_bytes(os.fsencode(self.job_script()))
                yield str(path)

        async def _submit_job(self, script_filename: str) -> str:
            self.receipt = await super()._submit_job(script_filename)
            return self.receipt

    return Job
