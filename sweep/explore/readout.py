"""What a result holds for the cell under the pointer, as a few lines of text."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import ATTRACTORS, Outcome
from sweep.categories import flag_table, regimes
from sweep.ensemble.counts import risk, shares
from sweep.explore.slices import READING, Index, Slice
from sweep.grid.spec import SAMPLE
from sweep.naming import regime_words
from sweep.plot.ensemble import populations
from sweep.plot.text import number

_WIDTH = 100
_MOST_SPECIES, _MOST_REGIMES = 4, 6


def readout(shown: Slice, cell: Index) -> str:
    choice, ds = shown.choice, shown.ds.isel(cell)
    title = ", ".join(f"{dim} = {number(value)}" for dim, value in shown.point(cell).items())
    with READING:
        if shown.grid.sampled and SAMPLE in choice.subject.spans:
            lines = _of_samples(ds, shown)
        else:
            lines = _of_one(ds, shown)
    return "\n".join([": ".join(filter(None, [title, lines[0]])), *lines[1:]])


def _of_one(ds: xr.Dataset, shown: Slice) -> list[str]:
    """The regime, and then all variables that have one value, or one for each species or output."""
    subject, held = shown.choice.subject, shown.choice.held
    own = {dim: held[dim] for dim in subject.own if dim not in ("species", "output")}
    if own and subject.name in ds:
        ds = ds.assign({subject.name: ds[subject.name].isel(own, drop=True)})
    ds = ds[[name for name, v in ds.items() if v.dims in ((), ("species",), ("output",))]].compute()
    regime = regime_words(regimes(ds).item(), shown.grid) if "outcome" in ds else ""
    if "outcome" in ds and ds["outcome"].item() == Outcome.PENDING:
        return [regime, "The run had not reached this cell. A click computes it."]
    items = [f"{name} = {_word(ds, v, v.item())}" for name, v in ds.items() if not v.dims]
    if "output_mean" in ds:
        means = zip(ds["output"].values, ds["output_mean"].values, strict=True)
        items += [f"mean {name} = {_word(ds, ds['output_mean'], mean)}" for name, mean in means]
    return [regime, *_wrapped(items), *_species(ds, shown)]


def _of_samples(ds: xr.Dataset, shown: Slice) -> list[str]:
    """The shares of the commonest regimes, and each population's risk with its 95% interval."""
    ds = ds[[name for name in ("outcome", "extinct") if name in ds]].compute()
    found = shares(ds)
    ranked = sorted(zip(found.values, found["regime_code"].values, strict=True), reverse=True)
    items = [f"{share:.1%} {regime_words(code, shown.grid)}" for share, code in ranked]
    rarer = ["rarer ones"] * (len(items) > _MOST_REGIMES)
    lines = [f"{ds.sizes[SAMPLE]:,} samples", *_wrapped(items[:_MOST_REGIMES] + rarer, ";")]
    if "extinct" in ds and (names := populations(ds, shown.grid)):
        lines += _species(risk(ds.sel(species=names)), shown)
    return lines


def _wrapped(items: list[str], comma: str = ",") -> list[str]:
    whole = f"{comma} ".join(item.replace(" ", "\0") for item in items)
    return [line.replace("\0", " ") for line in textwrap.wrap(whole, _WIDTH)]


def _species(ds: xr.Dataset, shown: Slice) -> list[str]:
    """A row for each species. Of many, the chosen one and those that follow it."""
    columns = [v for v in ds.values() if v.dims == ("species",)]
    if not columns:
        return []
    names = ds["species"].values
    chosen = shown.grid.model.species[shown.choice.held.get("species", 0)]
    first = max(0, min(int(np.argmax(names == chosen)), len(names) - _MOST_SPECIES))
    rows = [["", *(str(v.name) for v in columns)]]
    for i in range(first, min(first + _MOST_SPECIES, len(names))):
        fateless = names[i] in shown.grid.model.tallies
        words = (
            "-" if fateless and v.dtype == bool else _word(ds, v, v.values[i]) for v in columns
        )
        rows.append([str(names[i]), *words])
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
