"""Write a resolved grid as TOML: the same text for the same meaning.

General TOML writers put tables after plain values, which would reorder the axes.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from sweep.formula.parse import Formula
from sweep.formula.tokens import number_text
from sweep.grid.definitions import formulas_of
from sweep.grid.model import ModelSource
from sweep.grid.series import Range, compact
from sweep.grid.spec import Grid, Solver
from sweep.grid.values import Values


def grid_text(grid: Grid, source: ModelSource, values: Values) -> str:
    """Where order has no meaning, keys are sorted. Axes come first in their tables."""
    tables = dict(source.written)
    for table in dict.fromkeys([*(s.table for s in values.sweeps), "parameters", "initial"]):
        axes = {sweep.key: sweep.series for sweep in values.sweeps if sweep.table == table}
        draws = {key: draw.written for (home, key), draw in values.draws.items() if home == table}
        tables[table] = axes | draws | dict(sorted(formulas_of(values.formulas[table]).items()))
    tables |= values.sampling.written if values.sampling else {}
    tables["solver"] = _solver(grid)
    tables["thresholds"] = {
        key: value for key in ("along", "across", "cycles") if (value := getattr(grid, key))
    }
    times = {} if grid.times is None else {"times": compact(grid.times)}
    tables["output"] = {"variables": grid.variables, **times}
    return "\n".join(table_text(name, entries) for name, entries in tables.items() if entries)


def _solver(grid: Grid) -> dict[str, Any]:
    """A `t_max` is written only if it was given, since leaving it out has a meaning of its own."""
    entries = asdict(grid.solver)
    levels = zip(grid.model.species, grid.solver.extinction_level, strict=True)
    entries["extinction_level"] = {name: level for name, level in levels if level} or 0
    if not entries.pop("t_max_given"):
        del entries["t_max"]
    if entries["noise_step"] is None:
        del entries["noise_step"]
    if entries["method"] == Solver.method:
        del entries["method"]
    return entries


def table_text(name: str, entries: Mapping[str, Any]) -> str:
    return f"[{name}]\n" + "".join(f"{_pair(*entry)}\n" for entry in entries.items())


def _pair(key: str, value: Any) -> str:
    return f"{key if re.fullmatch('[A-Za-z0-9_]+', key) else value_text(key)} = {value_text(value)}"


def value_text(value: Any) -> str:
    match value:
        case Formula(expr, text):
            return text if expr.op == "number" else value_text(text)
        case Range(start, stop, num, log, step):
            count = {"num": num} if step is None else {"step": step}
            spacing = {"spacing": "log"} if log else {}
            return value_text({"start": start, "stop": stop, **count, **spacing})
        case str() | int():
            return json.dumps(value, ensure_ascii=False)
        case bytes():  # Base64. Between single quotes it reads back many times sooner.
            return f"'{value.decode()}'"
        case float():
            return number_text(value)
        case Mapping():
            return "{ " + ", ".join(_pair(*entry) for entry in value.items()) + " }"
    items = value.tolist() if isinstance(value, np.ndarray) else value
    return "[" + ", ".join(map(value_text, items)) + "]"
