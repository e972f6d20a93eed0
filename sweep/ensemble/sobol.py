"""`sweep.sensitivity`: Sobol indices, by the estimator of Saltelli et al. (2010) in SciPy."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.categories import flag_table, is_judged, without_tallies
from sweep.ensemble.counts import Z_95, grid_attribute, sampled, varied
from sweep.errors import GridError, printable, suggestion
from sweep.grid.spec import SAMPLE
from sweep.result.pieces import pieces

MOST_LEFT_OUT = 0.1
_FEWEST_GROUPS = 10
_NEED_A_VERDICT = ("extinct", "state_min", "state_max", "state_mean", "output_mean")
_ORDERS = {
    "first_order": "share of the variance that it explains alone",
    "total_order": "share of the variance that it has a part in",
}

Floats = NDArray[np.float64]


def sensitivity(ds: xr.Dataset, values: xr.DataArray | str = "extinct") -> xr.Dataset:
    """How much of the variance of some values is due to each drawn parameter and start.

    Parameters
    ----------
    ds
        A result of a grid with `sensitivity = true` under [samples].
    values
        A DataArray along `sample`, such as `ds.state_mean.sel(species="prey")`, or the name of a
        variable or an output. Its other dimensions are kept.

    Returns
    -------
    A Dataset, in memory, with
        first_order, total_order
            Along `parameter`, each with its 95% interval in `_low` and `_high`. NaN where the
            values vary in only a handful of groups, or where more than a tenth is left out.
        left_out
            The share of the groups of rows that lack a finite value or a verdict that it needs.
    """
    sampled(ds, "sensitivity")
    names, array = list(varied(ds)), _values(ds, values)
    groups = _groups(array, len(names))
    part = array.to_dataset(name="values")
    if array.name in _NEED_A_VERDICT and "outcome" in ds:
        outcome = ds["outcome"].sel({d: array[d] for d in ds["outcome"].dims if d in array.coords})
        if set(outcome.dims) <= set(array.dims):
            part["outcome"] = outcome.variable
    like = array.isel({SAMPLE: 0}, drop=True)
    dims = [str(dim) for dim in like.dims]
    indices, left_out = np.empty((*like.shape, 2, 3, len(names))), np.empty(like.shape)
    for place, piece in pieces(part, dims):
        known = piece["values"].astype(float)
        if "outcome" in piece:
            known = known.where(is_judged(piece["outcome"]))
        block = known.transpose(*dims, SAMPLE).values
        found, missing = _indices(block.reshape(-1, groups, len(names) + 2))
        indices[tuple(place.values())] = found.reshape(*block.shape[:-1], *found.shape[1:])
        left_out[tuple(place.values())] = missing.reshape(block.shape[:-1])
    if left_out.any():
        warnings.warn(
            f"Up to {left_out.max():.2%} of the groups of rows have a sample without a verdict or "
            f"a finite value, and are left out. Above {MOST_LEFT_OUT:.0%} the indices are NaN.",
            stacklevel=2,
        )
    result = xr.Dataset(coords=like.coords, attrs=grid_attribute(ds))
    result.coords["parameter"] = np.array(names, object)
    for i, (order, words) in enumerate(_ORDERS.items()):
        for j, end in enumerate(("", "_low", "_high")):
            attrs = {"long_name": f"95% interval of {order}" if end else words}
            result[order + end] = ((*dims, "parameter"), indices[..., i, j, :], attrs)
    result["left_out"] = (dims, left_out, {"long_name": "share of the groups that are left out"})
    return result


def _values(ds: xr.Dataset, values: xr.DataArray | str) -> xr.DataArray:
    if not varied(ds):
        raise GridError(
            "Sobol indices need rows that are laid out for them. Add sensitivity = true under "
            "[samples], and run the grid again."
        )
    outputs = ds["output"].values.tolist() if "output" in ds.dims else []
    if isinstance(values, str) and values in ds.data_vars:
        values = (without_tallies(ds) if values == "extinct" else ds)[values]
    elif isinstance(values, str) and values in outputs:
        values = ds["output_mean"].sel(output=values)
    elif isinstance(values, str):
        known = [*map(str, ds.data_vars), *outputs]
        raise GridError(f"{printable(values)} is not in the result. {suggestion(values, known)}")
    if (
        not isinstance(values, xr.DataArray)
        or SAMPLE not in values.coords
        or not values[SAMPLE].ndim
    ):
        raise GridError(
            "sensitivity takes a DataArray along sample, such as ds.state_final, "
            'or a name, such as "extinct".'
        )
    if values.dtype.kind not in "fiub" or (values.dtype.kind in "iu" and flag_table(values)):
        raise GridError(
            f"{values.name} is a category, which has no variance. Ask for one of its values, as in "
            'sweep.labels(ds.outcome) == "cycle".'
        )
    return values


def _groups(values: xr.DataArray, drawn: int) -> int:
    groups, rest = divmod(values.sizes[SAMPLE], drawn + 2)
    in_order = np.array_equal(values[SAMPLE], np.arange(values.sizes[SAMPLE]))
    if rest or groups < 2 or groups & (groups - 1) or not in_order:
        raise GridError("Sobol indices need all the samples, in their order. Leave none out.")
    return groups


def _indices(values: Floats) -> tuple[Floats, Floats]:
    """From (cell, group, member) to (cell, order, estimate or end, parameter), and what is missing.

    Each index is a ratio of two means over the groups, so the delta method gives its interval. That
    takes the groups for independent, which errs on the wide side for Sobol points.
    """
    from scipy.stats import sobol_indices

    kept = np.isfinite(values).all(axis=2, keepdims=True)
    pairs = np.ma.masked_invalid(np.where(kept, values[..., :2], np.nan).reshape(len(values), -1))
    # At the mean, a group adds nothing to either side of the ratios.
    f = np.where(kept, values - pairs.mean(axis=1).filled(0)[:, None, None], 0)
    a, b, mixed = f[..., :1], f[..., 1:2], f[..., 2:]
    twice = np.concatenate([f, f[:1]])  # SciPy cannot take one output of one parameter.
    table = {"f_A": twice[..., 0], "f_B": twice[..., 1], "f_AB": np.moveaxis(twice[..., 2:], 2, 0)}
    found = sobol_indices(func=table, n=f.shape[1])
    variance = (a**2 + b**2) / 2
    orders = []
    for index, terms in (
        (found.first_order, b * (mixed - a)),
        (found.total_order, (a - mixed) ** 2 / 2),
    ):
        index = index.reshape(len(twice), -1)[:-1]
        with np.errstate(all="ignore"):
            error = np.linalg.norm(terms - index[:, None] * variance, axis=1) / variance.sum(axis=1)
        orders.append(np.stack([index, index - Z_95 * error, index + Z_95 * error], axis=1))
    missing = 1 - kept.mean(axis=(1, 2))
    with np.errstate(all="ignore"):  # How many groups carry the variance, as Kish counts them.
        carrying = 1 / ((variance / variance.sum(axis=1, keepdims=True)) ** 2).sum(axis=(1, 2))
    sound = (pairs.ptp(axis=1).filled(0) > 0) & (missing <= MOST_LEFT_OUT)
    sound &= carrying >= min(_FEWEST_GROUPS, f.shape[1] / 8)
    return np.where(sound[:, None, None, None], np.stack(orders, axis=1), np.nan), missing
