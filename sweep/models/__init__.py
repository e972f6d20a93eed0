"""The built-in models: ordinary model files, which stand beside this one."""

import re
from pathlib import Path

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def find_built_in(name: str) -> Path | None:
    """The file of a built-in, in any letter case, and with spaces or hyphens for underscores."""
    return BUILT_IN.get(re.sub("[ -]", "_", name.strip().lower()))
