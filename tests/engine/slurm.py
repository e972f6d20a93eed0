"""A SLURM cluster of one node, on loopback, with a munge daemon and folders of its own."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil

from tests.engine.support import free_port, wait_for

CONFIGURATION = """
ClusterName=ecosweep
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=open Nodes={host} Default=YES State=UP
PartitionName=closed Nodes={host} State=DOWN
"""
PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])


def obstacle():
    """Why no such cluster can start here, or None."""
    for program in ("munged", "slurmctld", "slurmd", "sbatch"):
        if shutil.which(program, path=PATH) is None:
            return f"SLURM is not installed (no {program}): slurmctld slurmd slurm-client munge"
    if os.geteuid() != 0:
        return "SLURM's daemons need root"
    # They bind to the address of the host's name.
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        return "this host's name is not a loopback address"
    return None


class Slurm:
    def __init__(self, folder):
        self.env = {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": PATH}

    def ask(self, *command):
        done = subprocess.run(command, env=os.environ | self.env, capture_output=True, text=True)
        return done.stdout.split()

    def jobs(self, states="PENDING,RUNNING"):
        return self.ask("squeue", "--noheader", "--format=%i", f"--states={states}")


@contextlib.contextmanager
def running_slurm():
    # Not pytest's folder: a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="slurm") as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        folder.chmod(0o755)
        slurm = Slurm(folder)
        log = stack.enter_context((folder / "log").open("w"))

        def start(*command):
            daemon = subprocess.Popen(command, env=os.environ | slurm.env, stdout=log, stderr=log)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)
            return daemon

        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(
                folder=folder,
                host=socket.gethostname().split(".")[0],
                controller_port=free_port(),
                node_port=free_port(),
            )
        )
        files = [f"--{kind}-file={folder}/{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists)
        daemons = [start("slurmctld", "-D", "-i"), start("slurmd", "-D")]

        def idle():
            assert all(daemon.poll() is None for daemon in daemons), (folder / "log").read_text()
            return "idle" in slurm.ask("sinfo", "--noheader", "--format=%t")

        wait_for(idle, seconds=60, pause=0.2)
        for daemon in daemons:
            sockets = psutil.Process(daemon.pid).net_connections()
            assert all(each.laddr.ip.startswith("127.") for each in sockets)
        try:
            yield slurm
        finally:
            slurm.ask("scancel", "--me")
            wait_for(lambda: not slurm.jobs("RUNNING,COMPLETING"), pause=0.2)
