"""Tallies: the model is judged and analysed without them, and they are added to what it gives."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays
from sweep.variables import OF_TALLIES_TOO, VARIABLES

Points = NDArray[np.float64]


def _species_axis(name: str) -> int | None:
    dims = VARIABLES[name].dims
    return dims.index("species") - len(dims) if "species" in dims else None


def widened(grid: Grid, arrays: Arrays) -> Arrays:
    """Arrays of the grid without its tallies, with a blank for each of these."""
    wide, places = dict(arrays), np.flatnonzero(grid.model.is_judged)
    for name, values in arrays.items() if grid.model.tallies else ():
        if (axis := _species_axis(name)) is not None:
            shape = list(values.shape)
            shape[axis] = len(grid.model.species)
            wide[name] = np.full(shape, np.nan if values.dtype.kind == "f" else 0, values.dtype)
            np.moveaxis(wide[name], axis, 0)[places] = np.moveaxis(values, axis, 0)
    return wide


def narrowed(grid: Grid, arrays: Arrays) -> Arrays:
    """The inverse of `widened`."""
    axes = {name: _species_axis(name) if grid.model.tallies else None for name in arrays}
    return {
        name: values if axes[name] is None else values.compress(grid.model.is_judged, axes[name])
        for name, values in arrays.items()
    }


def with_tallies(
    grid: Grid,
    points: Points,
    variables: Sequence[str],
    compute: Callable[[Grid, Points, Sequence[str]], Arrays],
) -> Arrays:
    """The cells' variables. The tallies take a run of their own, up to where the verdict's ended;
    but a path with noise is run only once."""
    if grid.model.noise:
        simulated = [name for name in variables if VARIABLES[name].group == "simulation"]
        whole = compute(grid, points, simulated)
        rest = compute(grid.judged, points, [name for name in variables if name not in whole])
        tallied = {name: whole[name] for name in OF_TALLIES_TOO if name in whole}
        return widened(grid, narrowed(grid, whole) | rest) | tallied
    judged = [name for name in variables if name != "trajectory"]
    judged += ["time_final"] * ("state_final" in judged and "time_final" not in judged)
    found = widened(grid, compute(grid.judged, points, judged))
    if "state_final" in variables:
        ends = _end_states(grid, points, found["time_final"], "state_final")
        found["state_final"] = np.where(grid.model.is_judged, found["state_final"], ends)
    if "trajectory" in variables and grid.times is not None:
        found["trajectory"] = _end_states(grid, points, grid.times[-1], "trajectory")
    return {name: found[name] for name in variables if name in found}


def _end_states(grid: Grid, points: Points, ends: Points | float, name: str) -> Points:
    from sweep.simulate import end_states

    return end_states(grid, points, np.full(len(points), ends), [name])[name]
