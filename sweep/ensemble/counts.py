"""`sweep.risk` and `sweep.shares`: count the samples of each cell of the axes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.categories import flag_table, is_judged, regimes, without_tallies
from sweep.errors import GridError
from sweep.grid.spec import SAMPLE
from sweep.result.pieces import pieces

Z_95 = 1.959963984540054


def risk(ds: xr.Dataset) -> xr.Dataset:
    """The share of the judged samples in which each species is lost.

    Returns
    -------
    A Dataset over the axes, in memory, with
        risk, risk_low, risk_high
            By species: the share, and Wilson's 95% interval. NaN if no sample was judged.
        unjudged
            The share of all samples that are undecided, unbounded, failed or pending. They count
            neither as survivors nor as lost.
    """
    part = without_tallies(sampled(ds, "risk", "outcome", "extinct"))
    lost, judged = (_zeros(part[name]) for name in ("extinct", "outcome"))
    for place, piece in _pieces(part):
        known = is_judged(piece["outcome"])
        lost.variable[place] += ((piece["extinct"] == 1) & known).sum(SAMPLE).variable
        judged.variable[place] += known.sum(SAMPLE).variable
    some = judged.where(judged > 0)
    share = lost / some
    # The rows of one group for Sobol indices are alike, so a group counts as one sample.
    group = len(varied(ds)) + 2 if varied(ds) else 1
    low, high = wilson_interval(share, some / group)
    found = {
        "risk": (share, "risk of loss"),
        "risk_low": (low, "lower end of the risk's 95% interval"),
        "risk_high": (high, "upper end of the risk's 95% interval"),
        "unjudged": (1 - judged / ds.sizes[SAMPLE], "share of the samples without a verdict"),
    }
    described = {name: v.assign_attrs(long_name=words) for name, (v, words) in found.items()}
    return xr.Dataset(described, attrs=grid_attribute(ds))


def shares(ds: xr.Dataset) -> xr.DataArray:
    """The share of the samples in each regime. With drawn starts, that is the share of its basin.

    `regime` has the names of those that occur, as `labels(regimes(ds))` gives them, and its
    coordinate `regime_code` their codes. Samples without a verdict have regimes of their own,
    such as "undecided", so the shares add up to 1.
    """
    part = sampled(ds, "shares", "outcome", *["extinct"] * ("extinct" in ds))
    blank = _zeros(part["outcome"])
    counts: dict[int, xr.DataArray] = {}
    for place, piece in _pieces(part):
        codes = regimes(piece)
        for code in np.unique(codes).tolist():
            if code not in counts:
                counts[code] = blank.copy()
            counts[code].variable[place] += (codes == code).sum(SAMPLE).variable
    found, names = sorted(counts), flag_table(codes)
    whole = xr.concat([counts[code] for code in found], "regime").transpose(..., "regime")
    whole = whole.assign_coords(
        regime=np.array([names[code] for code in found], object), regime_code=("regime", found)
    )
    attrs = {"long_name": "share of the samples", **grid_attribute(ds)}
    return (whole / ds.sizes[SAMPLE]).rename("share").assign_attrs(attrs)


def wilson_interval(share: Any, count: Any) -> tuple[Any, Any]:
    """The 95% score interval of a binomial share, which holds near 0 and 1 too."""
    weight = Z_95**2 / count
    half = np.sqrt(weight * share * (1 - share) + weight**2 / 4)
    low, high = ((share + weight / 2 + sign * half) / (1 + weight) for sign in (-1, 1))
    return np.minimum(low, share).clip(0), np.maximum(high, share).clip(None, 1)


def sampled(ds: xr.Dataset, caller: str, *names: str) -> xr.Dataset:
    """These variables of a result that has samples."""
    if not isinstance(ds, xr.Dataset):
        raise GridError(f"{caller} takes the Dataset of a result, as sweep.run returns it.")
    if not ds.sizes.get(SAMPLE):
        raise GridError(
            f"{caller} needs the dimension {SAMPLE}, which the result lacks. Leave it unselected, "
            "or in the grid draw a value, as in r = { uniform = [0.5, 1.5] }, give rows under "
            "[samples], or add [model.noise]."
        )
    for name in names:
        if name not in ds:
            raise GridError(f'{caller} needs `{name}`: add "{name}" to [output] variables.')
    return ds[list(names)]


def varied(ds: xr.Dataset) -> Sequence[str]:
    """The drawn values, if the samples are laid out for Sobol indices."""
    return str(ds[SAMPLE].attrs.get("sensitivity", "")).split()


def grid_attribute(ds: xr.Dataset) -> dict[str, str]:
    return {"grid": ds.attrs["grid"]} if "grid" in ds.attrs else {}


def _zeros(like: xr.DataArray) -> xr.DataArray:
    first = like.isel({SAMPLE: 0}, drop=True)
    return xr.DataArray(np.zeros(first.shape, np.int64), first.coords, first.dims)


def _pieces(part: xr.Dataset) -> Iterator[tuple[dict[str, slice], xr.Dataset]]:
    """Each with its place among the axes other than that of the samples."""
    for place, piece in pieces(part, [str(dim) for dim in part["outcome"].dims]):
        yield {dim: cut for dim, cut in place.items() if dim != SAMPLE}, piece
