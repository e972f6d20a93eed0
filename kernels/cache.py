"""Compiled kernels on disk.

numba's own cache checks only the file that defines a function, not the files of what it calls; it
numbers its entries in an index that two processes can race for; and a damaged entry is an error.
Here an entry is one file, named after all the source that the kernel can reach, its argument
types, the compiler and the processor. It has a checksum. Trouble with the disk, or with a numba
whose private methods have changed, costs only time.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from kernels import IMPORTED_AT
from kernels.pointers import LANES

_ROOT = Path(__file__).parent
# A wheel installs this package under another name.
_PACKAGE = re.escape(__name__.rpartition(".")[0]).encode()
_IMPORT = re.compile(rb"^[ \t]*from %b([\w.]*) import (\([^)]*\)|.*)" % _PACKAGE, re.MULTILINE)
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 32
_KEEP_UNUSED_SECONDS = 30 * 86400


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A file's source, and the files of this package that it imports."""
    source = path.read_bytes()
    candidates = []
    for module, imported in _IMPORT.findall(source):
        base = _ROOT.joinpath(*module.decode().split("."))
        candidates += [base.with_suffix(".py"), base / "__init__.py"]
        candidates += [base / f"{name}.py" for name in re.findall(r"\w+", imported.decode())]
    return source, [candidate for candidate in candidates if candidate.is_file()]


def sources(path: Path) -> list[Path]:
    """The files whose text can end up in the machine code of a kernel in `path`."""
    reached, queue = {path, Path(__file__)}, [path]
    while queue:
        new = set(_read(queue.pop())[1]) - reached
        reached |= new
        queue += new
    return sorted(reached - {Path(__file__)})


@functools.cache
def _fingerprint(path: Path) -> str | None:
    """A digest of `sources`, or None if the text on disk may not be the text that was imported."""
    files = sources(path)
    if any(IMPORTED_AT < file.stat().st_mtime <= time.time() for file in files):
        return None
    return hashlib.sha256(b"\0".join(_read(file)[0] for file in files)).hexdigest()


def _describe(kind: Any) -> Any:
    """A type's name, with the fields of named tuples, which numba's names leave out."""
    parts = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return str(kind), getattr(kind, "fields", None), [_describe(part) for part in parts]


def _folders() -> Iterator[Path]:
    """Where to look, in order. Entries are code, so the spare folder must be ours alone."""
    yield Path(os.environ.get("ECOSWEEP_CACHE") or platformdirs.user_cache_dir("ecosweep"))
    if sys.platform == "win32":
        return
    with contextlib.suppress(OSError):
        spare = Path(tempfile.gettempdir(), f"ecosweep-{os.getuid()}")
        spare.mkdir(mode=0o700, exist_ok=True)
        status = spare.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield spare


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(uuid.uuid4().hex + _SUFFIX)
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _prune(folder: Path) -> None:
    for entry in folder.glob("*" + _SUFFIX):
        with contextlib.suppress(OSError):
            if entry.stat().st_mtime < time.time() - _KEEP_UNUSED_SECONDS:
                entry.unlink()


def _or_none(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def attempt(*arguments: Any, **keywords: Any) -> Any:
        with contextlib.suppress(Exception):
            return method(*arguments, **keywords)
        return None

    return attempt


class KernelCache(NullCache):
    """What a numba dispatcher or cfunc asks before it compiles `function`, and tells afterwards."""

    def __init__(self, function: Callable[..., Any], bounds_check: bool) -> None:
        self._function, self._bounds_check = function, bounds_check
        self._fingerprint = _fingerprint(Path(function.__code__.co_filename))

    @_or_none
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if self._fingerprint is None:
            return None
        rtsys.initialize(target_context)  # Loading needs none of the compiler's other imports.
        name = self._name(sig, target_context.codegen())
        for folder in _folders():
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                with contextlib.suppress(OSError):
                    os.utime(folder / name)
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    @_or_none
    def save_overload(self, sig: Any, cres: Any) -> None:
        # Code that holds an address of this process would crash another.
        if self._fingerprint is None or cres.library.has_dynamic_globals:
            return
        payload = dumps(cres._reduce())
        name = self._name(sig, cres.codegen)
        for folder in _folders():
            with contextlib.suppress(OSError):
                _write(folder / name, hashlib.sha256(payload).digest() + payload)
                _prune(folder)
                return

    def _name(self, sig: Any, codegen: Any) -> str:
        function = self._function
        identity = (
            (self._fingerprint, function.__module__, function.__code__.co_firstlineno),
            [dumps(cell.cell_contents) for cell in function.__closure__ or ()],
            _describe(getattr(sig, "args", sig)),
            (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
            [getattr(numba.config, key) for key in ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE")],
            (self._bounds_check, LANES),
            codegen.magic_tuple(),
        )
        digest = hashlib.sha256(repr(identity).encode()).hexdigest()
        return f"{function.__name__}-{digest[:32]}{_SUFFIX}"
