"""`sweep.table`: a row for each cell, or for each threshold."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.categories import flag_table, is_judged, regimes
from sweep.errors import GridError
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import TIME, names
from sweep.formula.tokens import number_text
from sweep.grid.spec import Grid
from sweep.result.pieces import pieces
from sweep.stored import grid_of
from sweep.variables import VARIABLES

Columns = dict[str, Any]

_ACROSS = "codim2_across"
# Each kind of threshold: its variable of values, and its further columns with their variables.
_KINDS: dict[str, tuple[str, dict[str, str]]] = {
    "bifurcation": (
        "bifurcation_value",
        {x: f"bifurcation_{x}" for x in ("type", "criticality", "stable", "frequency", "state")},
    ),
    "cycle_bifurcation": (
        "cycle_bifurcation_value",
        {x: f"cycle_bifurcation_{x}" for x in ("type", "stable", "period")},
    ),
    "survives_above": ("survival_low", {}),
    "survives_below": ("survival_high", {}),
    "fate_changes": ("critical_value", {}),
    "codim2": ("codim2_along", {x: f"codim2_{x}" for x in ("type", "state")}),
}


def table(ds: xr.Dataset | xr.DataArray, thresholds: bool = False) -> pd.DataFrame:
    """A result, or what `risk`, `shares` or `sensitivity` gave, with a row for each cell.

    The columns are the axes, the parameters and starts that vary with them, and each variable, by
    species where it has them: `state_final_prey`. Codes are given by name. `extinct` is missing
    where it is not known. With `thresholds` there is a row for each threshold instead.
    """
    return pd.concat(frames(ds, thresholds), ignore_index=True)


def frames(ds: xr.Dataset | xr.DataArray, thresholds: bool = False) -> Iterator[pd.DataFrame]:
    """The table in parts that fit in memory, all with the same columns."""
    if isinstance(ds, xr.DataArray):
        ds = ds.to_dataset(name=ds.name or "value", promote_attrs=True)
    grid = grid_of(ds)
    if not all(ds.sizes.values()):
        raise GridError("The selection is empty, so there is no table.")
    return _thresholds(ds, grid) if thresholds else _cells(ds, grid)


def _cells(ds: xr.Dataset, grid: Grid) -> Iterator[pd.DataFrame]:
    own = [name for name in map(str, ds) if name not in VARIABLES or not VARIABLES[name].located]
    if not own:
        raise GridError("The result has thresholds alone. Ask for those, with --thresholds.")
    dims = [dim for dim in grid.dims if dim in ds[own].dims]
    for _, piece in pieces(ds[own], dims, in_order=True):
        sizes = {dim: piece.sizes[dim] for dim in dims}
        columns = _with_derived(_coordinates(piece, grid, sizes), grid)
        if "outcome" in piece and "extinct" in piece and "species" in piece.dims:
            _add(columns, _spread("regime", regimes(piece), sizes))
        for name in own:
            found = _spread(name, piece[name], sizes)
            if name == "extinct" and "outcome" in piece:
                unknown = ~_flat(is_judged(piece["outcome"]), sizes)
                found = {
                    k: pd.arrays.BooleanArray(v == 1, unknown & (v != 1)) for k, v in found.items()
                }
            _add(columns, found)
        yield pd.DataFrame(columns)


def _thresholds(ds: xr.Dataset, grid: Grid) -> Iterator[pd.DataFrame]:
    kinds = {
        kind: (value, {column: name for column, name in more.items() if name in ds})
        for kind, (value, more) in _KINDS.items()
        if value in ds and not (kind == "fate_changes" and "survival_low" in ds)
    }
    if not kinds or grid.along is None:
        raise GridError(
            'The result has no thresholds. Add [thresholds] with along = "an axis" to its grid.'
        )
    blocks = [_of_kind(ds, grid, kind, *parts) for kind, parts in kinds.items()]
    firsts = [next(block) for block in blocks]
    every = pd.concat([first[:0] for first in firsts]).columns
    for first, block in zip(firsts, blocks, strict=True):
        for frame in itertools.chain([first], block):
            yield frame.reindex(columns=every)


def _of_kind(
    ds: xr.Dataset, grid: Grid, kind: str, value: str, more: Mapping[str, str]
) -> Iterator[pd.DataFrame]:
    along = next(axis for axis in grid.axes if axis.name == grid.along)
    across = [_ACROSS] if kind == "codim2" and _ACROSS in ds else []
    part = ds[[value, *more.values(), *across]]
    for _, piece in pieces(part, [d for d in grid.dims if d in part.dims], in_order=True):
        sizes = {str(dim): size for dim, size in piece[value].sizes.items()}
        values = _flat(piece[value], sizes)
        places = _coordinates(piece, grid, sizes) | {along.name: values}
        places |= {str(grid.across): _flat(piece[name], sizes) for name in across}
        places = {dim: places[dim] for dim in grid.dims if dim in places} | places
        columns, rest = _with_derived(places, grid), {"kind": np.full(len(values), kind, object)}
        if "species" in piece[value].coords:
            rest["species"] = _flat(piece["species"], sizes)
        for column, name in more.items():
            rest |= _spread(column, piece[name], sizes)
        _add(columns, rest)
        found = ~np.isnan(values)
        if kind.startswith("survives"):  # Where the axis ends, nothing changes.
            found &= values != (np.min if kind == "survives_above" else np.max)(along.values)
        frame = pd.DataFrame(columns)[found]
        yield frame.astype(dict.fromkeys(frame.select_dtypes(bool), "boolean"))


def _flat(array: xr.DataArray, sizes: Mapping[str, int]) -> Any:
    """One value for each row."""
    return array.variable.set_dims(dict(sizes)).values.ravel()


def _coordinates(piece: xr.Dataset, grid: Grid, sizes: Mapping[str, int]) -> Columns:
    further = [*grid.samples.labels, *grid.samples.columns] if grid.samples else []
    present = [name for name in (*grid.dims, *further) if name in piece.coords]
    return {name: _flat(piece[name], sizes) for name in present}


def _with_derived(columns: Columns, grid: Grid) -> Columns:
    """And the parameters and starts that are formulas of the axes."""
    axes = {dim: columns[dim] for dim in grid.dims if dim in columns}
    starts = {f"{x}_0": start for x, start in zip(grid.model.species, grid.initial, strict=True)}
    derived = {}
    for name, formula in (starts | dict(grid.parameters)).items():
        used = set(names([formula])) - {TIME}
        if name not in columns and used and used <= axes.keys():
            derived[name] = formula
    values = evaluate(list(derived.values()), {TIME: 0.0, **axes})
    return columns | dict(zip(derived, values, strict=True))


def _spread(name: str, array: xr.DataArray, sizes: Mapping[str, int]) -> Columns:
    """A column for each entry of the dimensions that the rows lack."""
    extra = {str(dim): size for dim, size in array.sizes.items() if dim not in sizes}
    block = _flat(array, {**sizes, **extra}).reshape(-1, math.prod(extra.values()))
    if flags := flag_table(array):
        block = pd.Series(block.ravel()).map(flags).to_numpy(object).reshape(block.shape)
    elif name == "stable_count" and block.dtype.kind == "i":
        return {name: pd.arrays.IntegerArray(block[:, 0], block[:, 0] < 0)}
    suffixes = itertools.product([name], *(_words(array, dim) for dim in extra))
    return {"_".join(words): block[:, i] for i, words in enumerate(suffixes)}


def _words(array: xr.DataArray, dim: str) -> list[str]:
    """A list such as that of the equilibria is counted from 1."""
    if dim not in array.coords:
        return [str(i + 1) for i in range(array.sizes[dim])]
    return [number_text(x) if isinstance(x, float) else str(x) for x in array[dim].values.tolist()]


def _add(columns: Columns, more: Columns) -> None:
    """A parameter may have the name that a column would get."""
    for name, values in more.items():
        while name in columns:
            name += "_"
        columns[name] = values
