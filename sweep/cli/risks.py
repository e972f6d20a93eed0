"""What a run with samples found about the risk of loss."""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from sweep.cli.wording import share
from sweep.ensemble.counts import risk
from sweep.grid.spec import Grid
from sweep.stored import open_result

_MOST_SPECIES = 12


def risk_summary(path: Path, grid: Grid) -> Iterator[str]:
    """Lines of text: the populations, those most at risk first if they are many."""
    model, count = grid.model, grid.shape[-1]
    populations = [x for x, signed in zip(model.species, model.signed, strict=True) if not signed]
    if not populations or not {"outcome", "extinct"} <= set(grid.variables):
        return
    with open_result(path) as ds:
        found = risk(ds).sel(species=populations)
    if len(populations) > _MOST_SPECIES:
        found = found.sortby(-found["risk"].fillna(0).mean(grid.dims[:-1]))
    when = f" by t = {grid.solver.t_max:g}" if model.noise else ""
    places = found["unjudged"].size
    each = f" at each of {places:,} points" if places > 1 else ""
    yield f"\nRisk of loss{when}, from {count:,} sample{'s' * (count != 1)}{each}"
    shown = found["species"].values[:_MOST_SPECIES].tolist()
    for name in shown:
        yield f"  {name:<{max(map(len, shown))}}  {_words(found.sel(species=name))}"
    if rest := len(populations) - len(shown):
        yield f"  and {rest:,} more, at no greater risk on average"
    if worst := round(float(found["unjudged"].max()) * count):
        where = "Up to " if places > 1 else ""
        yield f"  {where}{share(worst, count)} of the samples have no verdict, and are left out."


def _words(found: xr.Dataset) -> str:
    values = found["risk"]
    if values.isnull().all():
        return "unknown"
    if values.size == 1:
        middle, low, high = (_percent(found[f"risk{end}"].item()) for end in ("", "_low", "_high"))
        return f"{middle} (95% interval {low} to {high})"
    low, high = _percent(float(values.min())), _percent(float(values.max()))
    if low == high:
        return f"{low} throughout"
    safe, likely = int((values < 0.05).sum()), int((values > 0.5).sum())
    return f"{low} to {high}: below 5% at {safe:,} points, above 50% at {likely:,}"


def _percent(value: float) -> str:
    return share(round(value * 10**9), 10**9)
