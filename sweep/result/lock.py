"""One run at a time for an output, on file systems that lock well, badly or not at all.

`flock` alone will not do: NFS and Lustre may refuse it, or keep it to one node. So the lock file
also names its owner, who touches it every few seconds. On the owner's machine the process is looked
up. From any other, a file that nobody touches is a dead run's. A run that was only asleep finds
on waking that its lock has been taken, and writes no more.
"""

import contextlib
import errno
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable
from enum import Enum, auto
from pathlib import Path
from typing import Any

import psutil

_BEAT_SECONDS = 2.0
_DEAD_SECONDS = 20.0
# Longer than a rival takes from its decision to its write.
_SETTLE_SECONDS = 1.0


class Flock(Enum):
    GRANTED = auto()
    TAKEN = auto()
    UNSUPPORTED = auto()


def try_flock(descriptor: int, shared: bool = False) -> Flock:
    """Where there is no such call, it stands in nobody's way."""
    if sys.platform == "win32":
        return Flock.GRANTED
    import fcntl

    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:
        return Flock.TAKEN if error.errno in (errno.EAGAIN, errno.EACCES) else Flock.UNSUPPORTED
    return Flock.GRANTED


class Held(Exception):
    """Another run has the lock. The text says which, if that is known."""


class Lock:
    """Held from `acquire` to `release`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._record = json.dumps(_identity(os.getpid()) | {"run": uuid.uuid4().hex}).encode()
        self._descriptor = -1
        self._confirmed = 0.0
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, name="ecosweep-lock", daemon=True)

    def acquire(self, note: Callable[[str], None]) -> None:
        """`note` hears of a wait to see whether the owner on another machine lives."""
        while not self._try(note):
            pass
        self._confirmed = time.time()
        self._heart.start()

    def is_held(self) -> bool:
        """Ask this before each write. The disk is asked only if the last beat is overdue."""
        return abs(time.time() - self._confirmed) < 2 * _BEAT_SECONDS or self._is_ours()

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        ours = self._is_ours()
        if sys.platform == "win32":  # It removes no open file.
            os.close(self._descriptor)
        if ours:
            with contextlib.suppress(OSError):
                self.path.unlink()
        if sys.platform != "win32":
            os.close(self._descriptor)

    def _try(self, note: Callable[[str], None]) -> bool:
        """False if the file went or changed hands meanwhile."""
        flags = os.O_RDWR | getattr(os, "O_NOFOLLOW", 0)
        with contextlib.ExitStack() as undo:
            try:
                descriptor, new = os.open(self.path, flags | os.O_CREAT | os.O_EXCL, 0o666), True
            except FileExistsError:
                try:
                    descriptor, new = os.open(self.path, flags), False
                except FileNotFoundError:
                    return False
            undo.callback(os.close, descriptor)
            flock, record = try_flock(descriptor), _read(descriptor)
            if flock == Flock.TAKEN:
                raise Held(_describe(_owner(record)))
            if not new:
                self._outlive(record, flock, note)
            if not _is_at(self.path, descriptor) or _read(descriptor) != record:
                return False
            try:
                _write(descriptor, self._record)
            except OSError:
                self.path.unlink(missing_ok=True)
                raise
            if not new and not (flock == Flock.GRANTED and _is_local(_owner(record))):
                # Of rivals for a dead run's lock, the last to write has it (Fischer's protocol).
                time.sleep(_SETTLE_SECONDS)
                if not self._is_ours():
                    return False
            self._descriptor = descriptor
            undo.pop_all()
            return True

    def _outlive(self, record: bytes, flock: Flock, note: Callable[[str], None]) -> None:
        """Return if the run that left this record is over, and raise `Held` if it lives."""
        owner = _owner(record)
        if _is_local(owner):
            if _identity(owner["pid"])["started"] == owner["started"]:
                raise Held(_describe(owner))
        elif not record:
            # Left by a run that only used flock, or made this moment and about to be filled.
            time.sleep(0 if flock == Flock.GRANTED else _SETTLE_SECONDS)
        elif (beat := self._last_beat()) is not None:
            wait = min(_DEAD_SECONDS, _DEAD_SECONDS - (self._disk_time() - beat))
            if wait > 0:
                note(
                    f"{self.path} is from another machine{_describe(owner)}. "
                    f"Waiting up to {wait:.0f} s to see whether that run is alive."
                )
            deadline = time.monotonic() + wait
            while time.monotonic() < deadline:
                time.sleep(_BEAT_SECONDS / 8)
                if (latest := self._last_beat()) is None:
                    return
                if latest != beat:
                    raise Held(_describe(owner))

    def _last_beat(self) -> float | None:
        # Opening it makes NFS ask the server instead of its cache.
        with contextlib.suppress(FileNotFoundError), self.path.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime
        return None

    def _disk_time(self) -> float:
        """The time by the clock that stamps the beats, which need not be this machine's."""
        probe = self.path.with_name(f".{uuid.uuid4().hex}")
        try:
            probe.touch()
            return probe.stat().st_mtime
        finally:
            probe.unlink(missing_ok=True)

    def _is_ours(self) -> bool:
        try:
            return self.path.read_bytes() == self._record
        except FileNotFoundError:
            return False
        except OSError:  # A passing fault, or SMB, where our own flock keeps us from reading.
            return True

    def _beat(self) -> None:
        while not self._released.wait(_BEAT_SECONDS):
            if not self._is_ours():
                self._confirmed = 0.0
                return
            with contextlib.suppress(OSError):
                os.utime(self.path)
                self._confirmed = time.time()


def _identity(pid: int) -> dict[str, Any]:
    """A host's name does not tell containers apart, nor a number the processes that have had it."""
    machine, started = [socket.gethostname()], None
    with contextlib.suppress(OSError):
        machine.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        machine.append(os.readlink("/proc/self/ns/pid"))
    with contextlib.suppress(psutil.Error, OSError):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            started = _start_of(process)
    return {"machine": machine, "pid": pid, "started": started}


def _start_of(process: psutil.Process) -> str:
    """On Linux in ticks since the boot, because psutil's figure moves when the clock is set."""
    if sys.platform == "linux":
        return Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[19]
    return str(process.create_time())


def _owner(record: bytes) -> dict[str, Any]:
    with contextlib.suppress(ValueError):
        owner = json.loads(record)
        if isinstance(owner, dict) and {"machine", "pid", "started"} <= owner.keys():
            return owner
    return {}


def _is_local(owner: dict[str, Any]) -> bool:
    return bool(owner.get("started")) and owner["machine"] == _identity(os.getpid())["machine"]


def _describe(owner: dict[str, Any]) -> str:
    return f" (process {owner['pid']} on {owner['machine'][0]})" if owner else ""


def _is_at(path: Path, descriptor: int) -> bool:
    with contextlib.suppress(FileNotFoundError):
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    return False


def _read(descriptor: int) -> bytes:
    with contextlib.suppress(PermissionError):
        os.lseek(descriptor, 0, os.SEEK_SET)
        return os.read(descriptor, 4096)
    return b""


def _write(descriptor: int, record: bytes) -> None:
    os.lseek(descriptor, 0, os.SEEK_SET)
    os.write(descriptor, record)
    os.ftruncate(descriptor, len(record))
    os.fsync(descriptor)
