"""The right answers for a model's first cells. The solver's are kept in the user's cache folder."""

import ast
import dataclasses
import hashlib
import os
from pathlib import Path

import numpy as np
import platformdirs

from .model import Logarithms, Model, Truth

_HERE = Path(__file__).parent
_FIELDS = [field.name for field in dataclasses.fields(Truth)]


def _path(model: Model, seed: int) -> Path:
    """Named after all that the answers depend on. Comments and layout do not count."""
    files = [_HERE / "model.py", *sorted((_HERE / "reference").glob("*.py"))]
    code = [ast.dump(ast.parse(file.read_bytes())) for file in files]
    key = repr([code, dataclasses.replace(model, cells=0), seed]).encode()
    folder = os.environ.get("ECOSWEEP_CACHE") or platformdirs.user_cache_dir("ecosweep")
    return Path(folder, "score", f"{model.name}-{hashlib.sha256(key).hexdigest()[:16]}.npz")


def answers(model: Model, seed: int, count: int) -> Truth:
    values = model.values(seed, count)
    if not isinstance(model.reference, Logarithms):
        return model.reference(values)
    path = _path(model, seed)
    parts = []
    if path.exists():
        with np.load(path) as stored:
            parts.append(dict(stored))
    done = len(parts[0]["outcome"]) if parts else 0
    if done < count:
        from .reference.solve import solve

        parts.append(vars(solve(model, model.reference, values, range(done, count))))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in _FIELDS}
    if done < count:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.npz")
        np.savez_compressed(draft, **columns)
        draft.replace(path)
    return Truth(**{name: column[:count] for name, column in columns.items()})
