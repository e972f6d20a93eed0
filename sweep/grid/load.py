"""From a grid file or a dict to a checked `Grid`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweep.collector import without_collecting
from sweep.errors import GridError, printable, show
from sweep.grid.checks import check_cells
from sweep.grid.discrete import check_map
from sweep.grid.document import gather
from sweep.grid.dynamics import check_dynamics
from sweep.grid.fields import Field, Report
from sweep.grid.files import parse_toml, read_toml
from sweep.grid.model import read_model
from sweep.grid.rows import read_rows
from sweep.grid.settings import read_solver, read_thresholds, read_times, read_variables
from sweep.grid.signs import check_signs
from sweep.grid.spec import Grid
from sweep.grid.values import read_values
from sweep.grid.write import grid_text
from sweep.variables import OF_CYCLES, VARIABLES

GridSource = str | os.PathLike[str] | Mapping[str, Any] | Grid


def load_grid(source: GridSource, overrides: Mapping[str, Any] | None = None) -> Grid:
    """Read and check a grid. Raises GridError, with all of its mistakes.

    An override replaces a parameter, a start (`N2_0` or `N2`) or a setting (`t_max` or
    `solver.t_max`), and `sample` picks out a row. Its value is one that a dict could hold, or the
    text of one in TOML.
    """
    if isinstance(source, Grid):
        if not overrides:
            return source
        return _build(parse_toml(source.toml, ""), "", source.name, Path(), overrides)
    if isinstance(source, Mapping):
        return _build(source, "", "grid", Path(), overrides)
    if not isinstance(source, str | os.PathLike):
        raise GridError(f"expected the path of a grid file or a dict, not {show(source)}.")
    path = Path(os.path.expanduser(source))
    return _build(read_toml(path), printable(str(path), 300), path.stem, path.parent, overrides)


def grid_from_toml(text: str) -> Grid:
    """Read the text of a grid, such as a result's `grid` attribute."""
    return load_grid(parse_toml(text, "grid"))


@without_collecting()
def _build(
    content: Mapping[str, Any],
    origin: str,
    name: str,
    folder: Path,
    overrides: Mapping[str, Any] | None,
) -> Grid:
    """Each stage goes on past a mistake as far as it can, so that all are reported together."""
    report = Report()
    document = gather(Field(content, report, origin, folder=folder), overrides or {})
    if "equations" not in document.model:
        report.raise_mistakes()
    rows = read_rows(document)
    source = read_model(document)
    model = source.model
    values = read_values(document, source, rows)
    check_cells(document, source, values)
    times, solver = read_times(document, read_solver(document.tables["solver"], model))
    check_dynamics(document, source, values, solver)
    along, across = read_thresholds(document, values)
    if model.discrete:
        check_map(document, source, values, solver, times, along)
    samples = values.sampling.samples if values.sampling else None
    coordinates = [*(axis.name for axis in values.axes), *(samples.columns if samples else ())]
    variables = read_variables(document, model, coordinates, along, across)
    report.raise_mistakes()
    check_signs(source, values)
    grid = Grid(
        name=name,
        model=model,
        axes=values.axes,
        parameters=dict(sorted(values.parameters.items())),
        initial=tuple(values.initial[species] for species in model.species),
        solver=solver,
        along=along if any(VARIABLES[v].located for v in variables) else None,
        across=across if any(VARIABLES[v].group == "plane" for v in variables) else None,
        cycles=not OF_CYCLES.isdisjoint(variables),
        variables=variables,
        times=times,
        toml="",
        warnings=tuple(report.warnings),
        samples=samples,
    )
    return replace(grid, toml=grid_text(grid, source, values))
