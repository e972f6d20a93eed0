"""The wheel has `kernels/` as `sweep._kernels`, since another distribution installs a `kernels`.

Only the lines `from kernels... import` name that package, and the wheel's copies are rewritten.
An editable install uses the checkout as it is.
"""

import re
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_PLACES = {"sweep": "sweep", "kernels": "sweep/_kernels"}
_IMPORT = re.compile(rb"^([ \t]*from )kernels\b(?=[\w.]* import )", re.MULTILINE)


class RenameKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._copies = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        for folder, place in _PLACES.items():
            source = Path(self.root, folder)
            for path in source.rglob("*"):
                if path.is_file() and "__pycache__" not in path.parts:
                    copy = Path(self._copies.name, place, path.relative_to(source))
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    content = path.read_bytes()
                    if path.suffix == ".py":
                        content = _IMPORT.sub(rb"\1sweep._kernels", content)
                    copy.write_bytes(content)
        build_data["force_include"][str(Path(self._copies.name, "sweep"))] = "sweep"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._copies.cleanup()
