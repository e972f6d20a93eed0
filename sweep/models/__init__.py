"""The built-in models: ordinary model files, which stand beside this one."""

import re
import tomllib
from pathlib import Path
from typing import Any

from sweep.errors import GridError, show, suggestion

_FOLDER = Path(__file__).parent
BUILT_IN = {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def find_built_in(name: str) -> Path | None:
    """The file of a built-in, in any letter case, and with spaces or hyphens for underscores."""
    return BUILT_IN.get(re.sub("[ -]", "_", name.strip().lower()))


def read_built_in(name: str) -> tuple[str, dict[str, Any]]:
    """The proper name and the tables of a built-in."""
    path = find_built_in(name)
    if path is None:
        raise GridError(f"{show(name)} is not a built-in model. {suggestion(name, BUILT_IN)}")
    return path.stem, tomllib.loads(path.read_text("utf-8"))


def starter_axes(name: str) -> dict[str, Any]:
    """A small first sweep of a built-in."""
    return tomllib.loads((_FOLDER / "starters" / "axes.toml").read_text("utf-8"))[name]
