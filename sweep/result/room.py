"""Refusals of a result that cannot fit."""

import shutil
from pathlib import Path

from sweep.errors import GridError
from sweep.result.limits import free_memory
from sweep.result.schema import Schema

_REMEDY = "Use fewer values on the axes, or list fewer variables under [output]"


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if count < 999.5 or unit == "PB":
            break
        count /= 1000
    return f"{count:.3g} {unit}"


def check_memory(schema: Schema) -> None:
    needed, (free, limited) = schema.nbytes(), free_memory()
    if needed > free:
        where = " within the limit of this job or container" if limited else ""
        raise GridError(
            f"The result of {schema.grid.size:,} cells needs {format_bytes(needed)} of memory, "
            f"and {format_bytes(free)} is free{where}. "
            f"{_REMEDY}, or pass output= to write it to disk."
        )


def free_disk(path: Path) -> int:
    return shutil.disk_usage(next(folder for folder in path.parents if folder.exists())).free


def check_disk(schema: Schema, path: Path, saved: int) -> None:
    """The journal, of which `saved` bytes are there, and the result lie side by side at the end."""
    size, free = schema.nbytes(), free_disk(path)
    if 2 * size - saved > free:
        raise GridError(
            f"The result of {schema.grid.size:,} cells needs {format_bytes(size)} of disk, twice "
            f"that while it is written, and {path.parent} has {format_bytes(free)} free. "
            f"{_REMEDY}, or give --output a path on a larger disk."
        )
