"""What a result holds for the cell under the pointer, as a few lines of text."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import ATTRACTORS, Outcome
from sweep.categories import flag_table, regime_codes, without_tallies
from sweep.explore.slices import READING, Index, Slice
from sweep.naming import regime_words
from sweep.plot.text import number

_WIDTH = 100
_MOST_SPECIES = 4


def readout(shown: Slice, cell: Index) -> str:
    choice, ds = shown.choice, shown.ds.isel(cell)
    point = {dim: v for dim, v in shown.point(cell).items() if dim not in choice.subject.spans}
    own = {dim: choice.held[dim] for dim in choice.subject.own if dim not in ("species", "output")}
    name = choice.subject.name
    if name in ds and own:
        ds = ds.assign({name: ds[name].isel(own, drop=True)})
    single = [str(n) for n, v in ds.items() if v.dims in ((), ("species",), ("output",))]
    with READING:
        ds = ds[single].compute()
    title = ", ".join(f"{dim} = {number(value)}" for dim, value in point.items())
    if "outcome" in ds:
        extinct = without_tallies(ds)["extinct"].values if "extinct" in ds else None
        regime = regime_words(int(regime_codes(ds["outcome"].values, extinct)), shown.grid)
        title = f"{title}: {regime}" if title else regime
        if ds["outcome"].item() == Outcome.PENDING:
            return f"{title}\nThe run had not reached this cell. A click computes it."
    return "\n".join([title, *_numbers(ds), *_species(ds, choice.held.get("species", 0))])


def _numbers(ds: xr.Dataset) -> list[str]:
    items = [f"{name} = {_word(ds, v, v.item())}" for name, v in ds.items() if not v.dims]
    if "output_mean" in ds:
        means = zip(ds["output"].values, ds["output_mean"].values, strict=True)
        items += [f"mean {name} = {_word(ds, ds['output_mean'], mean)}" for name, mean in means]
    whole = ", ".join(item.replace(" ", "\0") for item in items)
    return [line.replace("\0", " ") for line in textwrap.wrap(whole, _WIDTH)]


def _species(ds: xr.Dataset, chosen: int) -> list[str]:
    """A row for each species. Of many, the chosen one and those that follow it."""
    columns = [v for v in ds.values() if v.dims == ("species",)]
    if not columns:
        return []
    names = ds["species"].values
    first = max(0, min(chosen, len(names) - _MOST_SPECIES))
    rows = [["", *(str(v.name) for v in columns)]]
    for i in range(first, min(first + _MOST_SPECIES, len(names))):
        rows.append([str(names[i]), *(_word(ds, v, v.values[i]) for v in columns)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    more = len(names) - _MOST_SPECIES
    return lines + [f"and {more} more species"] * (more > 0)


def _word(ds: xr.Dataset, variable: xr.DataArray, value: Any) -> str:
    if flags := flag_table(variable):
        return flags[int(value)].replace("_", " ")
    if variable.dtype == bool:
        # Without a verdict, `extinct` being false does not mean that the species persists.
        open_ = variable.name == "extinct" and "outcome" in ds and ds["outcome"] not in ATTRACTORS
        return "yes" if value else "unknown" if open_ else "no"
    if variable.dtype.kind == "i":
        return "unknown" if value < 0 else str(value)
    return "-" if np.isnan(value) else number(value, 5)
