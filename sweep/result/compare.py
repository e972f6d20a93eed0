"""Whether a stored result is of the same grid, and if not, what differs."""

import reprlib
import tomllib
from collections.abc import Collection, Iterator
from typing import Any

from sweep.errors import GridError
from sweep.grid.load import grid_from_toml, load_grid
from sweep.grid.spec import Grid
from sweep.variables import FIRST_RELEASED

_MOST_SHOWN = 8
_FIRST_RELEASE = "0.1.0"  # It always wrote a t_max, and had fewer variables by default.


def differences(
    stored: str, grid: Grid, version: str, apart_from: Collection[str] = ()
) -> list[str]:
    """One line for each key in which the `stored` grid text differs; none for the same grid.

    `version` is the one that wrote the text. Keys and tables in `apart_from` do not count.
    """
    if stored == grid.toml:
        return []
    try:
        # Another release may have spelled the same grid in another way.
        old = grid_from_toml(stored)
    except GridError:
        return ["its grid cannot be read by this version"]
    before, after = (dict(_flatten(tomllib.loads(each.toml))) for each in (old, grid))
    unsaid = not grid.solver.t_max_given and old.solver.t_max == grid.solver.t_max
    if version == _FIRST_RELEASE and unsaid:
        before.pop("solver.t_max", None)
    if version == _FIRST_RELEASE and _has_default_variables(grid):
        after["output.variables"] = [name for name in grid.variables if name in FIRST_RELEASED]
    for name, label in grid.model.labels.items() if version == _FIRST_RELEASE else ():
        if "\\" in label and f"model.labels.{name}" in before:  # It took \tau for a tab and au.
            before[f"model.labels.{name}"] = label
    found = [
        _difference(key, before.get(key), after.get(key))
        for key in before | after
        if before.get(key) != after.get(key)
        and not any(f"{key}.".startswith(f"{free}.") for free in apart_from)
    ]
    for what, was, now in (
        ("axes", old.dims, grid.dims),
        ("species", old.model.species, grid.model.species),
        ("outputs", tuple(old.model.outputs), tuple(grid.model.outputs)),
    ):
        if was != now and set(was) == set(now):
            found.append(f"the order of the {what}: was {', '.join(was)}, now {', '.join(now)}")
    if len(found) > _MOST_SHOWN:
        found[_MOST_SHOWN:] = [f"and {len(found) - _MOST_SHOWN} more"]
    return found


def _has_default_variables(grid: Grid) -> bool:
    tables = tomllib.loads(grid.toml)
    del tables["output"]["variables"]
    return load_grid(tables).variables == grid.variables


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and not (prefix and {"start", "stop"} <= value.keys()):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _difference(key: str, was: Any, now: Any) -> str:
    if isinstance(was, list) and isinstance(now, list) and len(was) == len(now) > 6:
        i = next(i for i in range(len(was)) if was[i] != now[i])
        return _difference(f"{key}, value {i + 1}", was[i], now[i])
    return f"{key}: was {_show(was)}, now {_show(now)}"


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {item!r}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return reprlib.repr(value) + (f" ({len(value)} values)" if len(value) > 6 else "")
    return "not given" if value is None else repr(value)
