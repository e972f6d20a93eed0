"""Results with samples: two that are computed once, and any with known contents."""

import functools

import xarray as xr

import sweep
from sweep.grid.load import load_grid
from sweep.result.memory import as_dataset
from sweep.result.schema import Schema

UNIT, ANGLE = {"uniform": [0, 1]}, {"uniform": ["-pi", "pi"]}
BASINS = {
    "model": {"equations": {"x": "x*(x - a)*(1 - x)"}},
    "parameters": {"a": [0.2, 0.5, 0.7]},
    "initial": {"x": UNIT},
    "samples": {"num": 256},
    "output": {"variables": ["outcome", "extinct", "extinction_time", "state_final"]},
}
ISHIGAMI = {
    "model": {"equations": {"x": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a) - x"}, "signed": ["x"]},
    "parameters": dict.fromkeys("abc", ANGLE),
    "initial": {"x": 0},
    "samples": {"num": 4096, "sensitivity": True},
    "output": {"variables": ["outcome", "state_final"]},
}


@functools.cache
def basins():
    return sweep.run(BASINS, workers=1)


@functools.cache
def ishigami():
    return sweep.run(ISHIGAMI, workers=1)


def made(parameters, samples, model=None, tables=None, **variables):
    """A result whose variables are functions of its coordinates."""
    model = model or {"equations": {"prey": "+".join(parameters) + "-prey", "fox": "-fox"}}
    grid = {"model": model, "parameters": parameters, "samples": samples, **(tables or {})}
    grid |= {"initial": dict.fromkeys(model["equations"], 1), "output": {"variables": [*variables]}}
    schema = Schema(load_grid(grid))
    coords = {name: (name, *entry) for name, entry in schema.coordinates.items()}
    ds = xr.Dataset(coords=coords | {name: ("sample", *c) for name, c in schema.columns.items()})
    arrays = {}
    for name, make in variables.items():
        field, values = schema.fields[name], xr.DataArray(make(ds))
        values = values.expand_dims({d: ds.sizes[d] for d in field.dims if d not in values.dims})
        arrays[name] = values.transpose(*field.dims).values.astype(field.dtype)
    return as_dataset(schema, arrays, {})
