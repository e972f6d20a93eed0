"""Where compiled kernels are kept.

numba checks only the file that defines a cached function, not the files of what it calls. So each
kernel's folder is named after all the source that it can reach, the compiler and the processor.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from numba.core.compiler_lock import global_compiler_lock

_ROOT = Path(__file__).parent
_IMPORT = re.compile(rb"^from kernels([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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


@functools.cache
def fingerprint(path: Path) -> str:
    """A name for the machine code that the file's kernels compile to."""
    reached, queue = {path}, [path]
    while queue:
        new = set(_read(queue.pop())[1]) - reached
        reached |= new
        queue += new
    machine = llvmlite.binding.get_host_cpu_features().flatten()
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {machine}".encode())
    for file in sorted(reached):
        digest.update(_read(file)[0])
    return digest.hexdigest()[:16]


@contextlib.contextmanager
def cached_in_folder_of(function: Callable[..., Any]) -> Iterator[None]:
    """While this lasts, a function that asks numba for a cache gets the folder for its source."""
    root = os.environ.get("ECOSWEEP_CACHE") or platformdirs.user_cache_dir("ecosweep")
    with global_compiler_lock:
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(Path(root, fingerprint(Path(function.__code__.co_filename))))
        try:
            yield
        finally:
            numba.config.CACHE_DIR = before
