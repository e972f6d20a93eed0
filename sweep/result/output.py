"""The output path: who may write there, what may be replaced, and what a run can go on from.

Beside `name.nc` a run keeps `name.nc.lock` while it lives, `name.nc.journal` until the result is
whole, and `name.nc.tmp` while it writes the result.
"""

import contextlib
import itertools
import os
import re
from collections.abc import Callable, Iterator
from enum import Enum, auto
from pathlib import Path

from sweep.errors import GridError, printable
from sweep.grid.load import grid_from_toml
from sweep.result import hdf5, netcdf
from sweep.result.compare import differences
from sweep.result.intact import is_intact
from sweep.result.journal import MAGIC, Journal, read_origin
from sweep.result.lock import Flock, Held, Lock
from sweep.result.room import check_disk, free_disk
from sweep.result.schema import FORMAT_VERSION, Schema
from sweep.version import __version__

_REMEDY = "Give another --output, or --overwrite (overwrite=True in Python) to replace it."


class Found(Enum):
    """What is at a path, to this run."""

    NOTHING = auto()
    PARTIAL = auto()
    COMPLETE = auto()
    TO_REPLACE = auto()


class Output:
    def __init__(self, path: str | os.PathLike[str], schema: Schema, overwrite: bool) -> None:
        self.path = Path(path).expanduser()
        if not _can_be_a_name(self.path):
            name = printable(str(path), 300)
            raise GridError(f"No file can have the name {name}. Give another --output.")
        self._target = Path(os.path.realpath(self.path))
        if os.fspath(path).endswith(("/", os.sep)) or (
            os.path.exists(self._target) and not self._target.is_file()
        ):
            example = self.path / f"{schema.grid.name}.nc"
            raise GridError(f"The output {self.path} is not a file. Name one, such as {example}.")
        self._schema = schema
        self._overwrite = overwrite
        self._journal, self._draft, self._lock = (
            Path(f"{self._target}.{suffix}") for suffix in ("journal", "tmp", "lock")
        )
        self._is_ours: Callable[[], bool] = lambda: True
        self.result = self.progress = Found.NOTHING
        #: What to say of a finished result that is reused.
        self.caveat = ""

    def would_change(self, path: str | os.PathLike[str]) -> bool:
        """Whether that is one of the files that a run writes, by any name."""
        for own in (self._target, self._journal, self._draft, self._lock):
            with contextlib.suppress(OSError, ValueError):
                if own.samefile(Path(path).expanduser()):
                    return True
        return False

    def survey(self) -> None:
        """See what is there, and refuse what is not this run's to replace. Writes nothing."""
        try:
            self.result = self._survey_result()
            if self.result != Found.COMPLETE:
                self.progress = self._survey_journal()
                saved = 0 if self.progress == Found.NOTHING else self._journal.stat().st_size
                saved += self._target.stat().st_size if self.result == Found.PARTIAL else 0
                check_disk(self._schema, self._target, saved)
        except OSError as error:
            raise self._unwritable(error) from None

    @contextlib.contextmanager
    def locked(self, note: Callable[[str], None]) -> Iterator[None]:
        lock = Lock(self._lock)
        try:
            self._target.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire(note)
        except Held as owner:
            raise GridError(
                f"Another run is writing {self.path}{printable(str(owner))}, and holds "
                f"{self._lock}. Wait for it, stop it, or give another --output."
            ) from None
        except OSError as error:
            raise self._unwritable(error) from None
        self._is_ours = lock.is_held
        try:
            yield
        finally:
            lock.release()

    @contextlib.contextmanager
    def journal(self) -> Iterator[Journal]:
        """The journal, with all that earlier runs of this grid have finished."""
        self._draft.unlink(missing_ok=True)
        resume = self.progress == Found.PARTIAL
        journal = Journal(self._journal, self._schema, resume, self._check_ours)
        try:
            if self.result == Found.PARTIAL:
                for chunk in netcdf.read_finished(self._target, self._schema, journal.done):
                    journal.add(chunk)
            yield journal
        finally:
            journal.close()
            if not journal.done.spans and self._is_ours():
                self._journal.unlink(missing_ok=True)

    def publish(self, journal: Journal, whole: bool) -> Path:
        """Write the journal's chunks as the result, in one step, and return where it is."""
        journal.close()
        self._check_ours()
        if self.result == Found.PARTIAL and free_disk(self._target) < self._schema.nbytes():
            # The journal has all that the older partial result has.
            self._target.unlink(missing_ok=True)
        try:
            what = self._draft, self._schema, journal.extents, journal.chunks()
            complete = hdf5.where_writable(self._draft, netcdf.write, *what)
            self._check_ours()
            if whole and not complete:
                raise OSError(f"part of {self._journal} was damaged and must be computed again")
            with self._draft.open("r+b") as file:
                os.fsync(file.fileno())
            path = self._move_in(whole)
        finally:
            if self._is_ours():
                self._draft.unlink(missing_ok=True)
        if path == self.path:
            self._journal.unlink()
        return path

    def _check_ours(self) -> None:
        if not self._is_ours():
            raise OSError(
                f"{self._lock} was removed, or taken by another run while this one gave no sign "
                "of life"
            )

    def _move_in(self, whole: bool) -> Path:
        try:
            self._draft.replace(self._target)
        except PermissionError:
            # Windows does not replace a file that a notebook has open.
            if not whole:
                raise
            names = (self.path.with_stem(f"{self.path.stem}-{n}") for n in itertools.count(2))
            return self._draft.rename(next(name for name in names if not name.exists()))
        return self.path

    def _survey_result(self) -> Found:
        if not self._target.exists():
            return Found.NOTHING
        try:
            return self._identify()
        except (OSError, RuntimeError) as error:
            if self._overwrite:
                return Found.TO_REPLACE
            raise GridError(self._why_unreadable(error)) from None

    def _why_unreadable(self, error: Exception) -> str:
        """Only a file that is itself at fault may be given up for lost."""
        kept = "It may well be intact: try again once that is over, or give another --output."
        try:
            if hdf5.probe(self._target) == Flock.TAKEN:
                return f"Another program has {self.path} open for writing. {kept}"
            with self._target.open("rb") as file:
                while file.read(1 << 20):
                    pass
        except OSError as fault:
            error = fault
        # netCDF's own codes are negative.
        if isinstance(error, OSError) and (error.errno or 0) > 0:
            return f"Cannot read {self.path}: {error.strerror}. {kept}"
        return (
            f"{self.path} exists and cannot be read as an ecosweep result: it is something else, "
            f"or damaged.\n{_REMEDY}"
        )

    def _identify(self) -> Found:
        attrs = netcdf.read_attributes(self._target)
        if not {"format_version", "grid", "complete"} <= attrs.keys():
            return self._foreign(f"{self.path} exists and is not an ecosweep result.")
        if attrs["format_version"] != FORMAT_VERSION:
            return self._foreign(f"{self.path} has format version {attrs['format_version']}.")
        version = str(attrs.get("ecosweep_version"))
        if changes := differences(str(attrs["grid"]), self._schema.grid, version):
            return self._foreign(
                f"{self.path} is the result of a different grid:",
                *changes,
                more="If only the axes' values differ, another --output with --reuse "
                f"{self.path} (reuse= in Python) copies the cells that both grids have.",
            )
        # Another version may have had other variables by default.
        own = self._schema if version == __version__ else Schema(grid_from_toml(str(attrs["grid"])))
        if not is_intact(self._target, own):
            return self._foreign(f"{self.path} is of this grid, but has been cut or changed since.")
        if attrs["complete"]:
            self.caveat = _caveat(self.path, version)
            return Found.TO_REPLACE if self._overwrite else Found.COMPLETE
        return self._resumable(self.path, version)

    def _survey_journal(self) -> Found:
        if not self._journal.exists():
            return Found.NOTHING
        origin = read_origin(self._journal)
        if origin is None:
            with self._journal.open("rb") as file:
                begun = MAGIC.startswith(file.read(len(MAGIC)).rstrip(b"\0"))
            return Found.NOTHING if begun else self._foreign(f"{self._journal} is in the way.")
        if changes := differences(origin["grid"], self._schema.grid, origin["version"]):
            return self._foreign(
                f"{self._journal} holds an unfinished run of a different grid:", *changes
            )
        return self._resumable(self._journal, origin["version"])

    def _resumable(self, path: Path, version: str) -> Found:
        if version == __version__:
            return Found.PARTIAL
        return self._foreign(
            f"{path} was begun by ecosweep {version}, whose numbers {__version__} may not match."
        )

    def _foreign(self, problem: str, *details: str, more: str = "") -> Found:
        if self._overwrite:
            return Found.TO_REPLACE
        lines = [problem, *(f"  {line}" for line in details), _REMEDY, more]
        raise GridError("\n".join(filter(None, lines)))

    def _unwritable(self, error: OSError) -> GridError:
        return GridError(
            f"Cannot write {self.path}: {error.strerror or error}. Give another --output."
        )


def _can_be_a_name(path: Path) -> bool:
    try:
        return b"\0" not in os.fsencode(path)
    except UnicodeError:
        return False


def _caveat(path: Path, version: str) -> str:
    if version == __version__:
        return ""
    theirs, ours = ([*map(int, re.findall(r"\d+", each))] for each in (version, __version__))
    return (
        f"{path} was computed by {'an older' if theirs < ours else 'another'} version of ecosweep "
        f"({printable(version)}; this is {__version__}). "
        "--overwrite (overwrite=True in Python) computes it again."
    )
