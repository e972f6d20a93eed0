"""Take up a stored result again: open it, recover its grid, and rerun a part of it."""

import functools
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from sweep.engine.api import run
from sweep.errors import GridError, printable
from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import TIME, names, number, substitute
from sweep.grid.draws import GIVEN
from sweep.grid.load import grid_from_toml, load_grid
from sweep.grid.spec import SAMPLE, Grid
from sweep.result.hdf5 import open_dataset

_read_grid = functools.lru_cache(maxsize=2)(grid_from_toml)  # A figure asks again and again.


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """A result file, of which nothing is read before it is needed."""
    file, name = Path(path).expanduser(), printable(str(path), 300)
    if not file.is_file():
        raise GridError(f"{name}: there is no such file. Give a result, such as results/grid.nc.")
    try:
        return open_dataset(file.resolve(), cache=False)
    except (OSError, ValueError):
        raise GridError(
            f"{name} cannot be read as NetCDF. Give the result of a run, such as results/grid.nc."
        ) from None


def grid_of(ds: xr.Dataset) -> Grid:
    text = getattr(ds, "attrs", {}).get("grid")
    if not isinstance(ds, xr.Dataset) or not isinstance(text, str):
        raise GridError(
            "This is not a result of ecosweep: it is no Dataset with a `grid` attribute. "
            "Give what sweep.run returned or wrote."
        )
    return _read_grid(text)


def rerun(grid: Grid, overrides: Mapping[str, Any]) -> xr.Dataset:
    """Run a part of a grid again. Its warnings have been given, or are of our own making."""
    return run(replace(load_grid(grid, overrides), warnings=()))


def held_axes(ds: xr.Dataset, grid: Grid) -> dict[str, float]:
    """The axes of which one value has been selected."""
    return {d: float(ds[d]) for d in grid.dims if d in ds.coords and not ds[d].ndim}


def fixed_values(
    grid: Grid, held: Mapping[str, float], start: bool, first: Sequence[str] = ()
) -> list[str]:
    """The axes that are held, the start if it matters, and the parameters, as "name = value".

    The names in `first`, which may be starts such as `N2_0`, lead.
    """
    written = tomllib.loads(grid.toml)
    known = {name: number(value) for name, value in held.items()}
    items = [f"{name} = {value:.6g}" for name, value in held.items()]
    tables = {"parameters": {k: v for k, v in grid.parameters.items() if k not in grid.dims}}
    if start:
        starts = zip(grid.model.species, grid.initial, strict=True)
        given = written.get("initial", {})
        own = {k: v for k, v in starts if k in given and f"{k}_0" not in grid.dims}
        tables = {"initial": own, **tables}
        rules = (k for k in given if k not in grid.model.species)  # Each stands for many starts.
        items += [f"{k}(0) = {given[k]}" for k in rules]
    for table, formulas in tables.items():
        values = fold_constants(substitute(list(formulas.values()), known))
        for name, value in zip(formulas, values, strict=True):
            text = (
                f"{value.value:.6g}" if value.op == "number" else written.get(table, {}).get(name)
            )
            if isinstance(text, dict):
                ((kind, numbers),) = text.items()
                text = "by sample" if kind == GIVEN else "{}({:.6g}, {:.6g})".format(kind, *numbers)
            moment = "" if table != "initial" else "(t)" if TIME in names([value]) else "(0)"
            if text is not None:
                items.append(f"{name}{moment} = {text}")
    if grid.samples and grid.samples.row is not None:
        items.append(f"{SAMPLE} = {grid.samples.row}")
    return sorted(items, key=lambda item: item.split()[0].replace("(0)", "_0") not in first)
