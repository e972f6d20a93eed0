"""A wheel has the kernels inside this package. A checkout has them beside it, as `kernels`."""

import importlib.util
import sys
from pathlib import Path

from sweep.engine.failure import RunError

_PACKAGE = Path(__file__).resolve().parent


def check_kernels() -> None:
    """Raise RunError if `import kernels` would give another distribution's package."""
    if (_PACKAGE / "_kernels").is_dir():
        return
    ours = _PACKAGE.with_name("kernels")
    spec = getattr(sys.modules.get("kernels"), "__spec__", None) or importlib.util.find_spec(
        "kernels"
    )
    if spec and spec.origin and Path(spec.origin).resolve().parent != ours:
        raise RunError(
            f"Another package named kernels ({spec.origin}) hides ecosweep's own ({ours}). Install "
            f"ecosweep without --editable, as in pip install {ours.parent}, or use an environment "
            "without the other."
        )
