"""Names for a result's codes, and the regime: survivors and outcome as one category.

A regime's code depends on its own cell alone, so blocks can be coded and counted one by one:

    0 to 7                      the outcome's own code, where the survivors are not known
    8 + 4 * lost + outcome      an attractor; bit i of `lost` is set if species i is extinct
    1032                        heteroclinic, where the survivors are not known
    1033 + lost                 heteroclinic; each later outcome gets such a range of 257
    8192 + 16 * lost + outcome  any attractor, if `lost` is 256 or more

Beyond `MOST_NAMED` species the sets are too many to show, and `lost` is their number instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kernels.codes import ATTRACTORS, Outcome

if TYPE_CHECKING:
    import xarray as xr

MOST_NAMED = 8
_EARLY = 4  # Attractors among the first eight outcomes.
_FIRST = 8
_LATER = _FIRST + _EARLY * 2**MOST_NAMED
_RANGE = 1 + 2**MOST_NAMED
_VAST, _SLOTS = 8192, 16  # From here on, for more losses than those ranges hold: so many for each.


def labels(codes: xr.DataArray) -> xr.DataArray:
    """The name of each code of a categorical variable, such as `ds.outcome` or `regimes(ds)`.

    A value that is not among the flags, such as the NaN that `where` leaves, gets "".
    """
    import xarray as xr

    flags = flag_table(codes)
    if not flags:
        raise ValueError(
            "labels needs a categorical variable, with flag_values and flag_meanings, such as "
            f"ds.outcome; {getattr(codes, 'name', None) or 'this one'} has none"
        )
    values = np.array(sorted(flags))
    names = np.array([*(flags[value] for value in values), ""])

    def look_up(block: NDArray[Any]) -> NDArray[np.str_]:
        place = np.searchsorted(values, block).clip(max=len(values) - 1)
        return np.asarray(names[np.where(values[place] == block, place, -1)], names.dtype)

    return xr.apply_ufunc(
        look_up, codes, dask="parallelized", output_dtypes=[names.dtype], keep_attrs=False
    )


def flag_table(codes: xr.DataArray) -> dict[int, str]:
    """The meaning of each code; empty if the variable is not categorical."""
    attrs = getattr(codes, "attrs", {})
    if "flag_values" not in attrs:
        return {}
    values = np.atleast_1d(attrs["flag_values"]).tolist()
    return dict(zip(values, attrs["flag_meanings"].split(), strict=True))


def regimes(ds: xr.Dataset) -> xr.DataArray:
    """Survivors and outcome as one category: what the regime map shows. `labels` names them.

    The survivors of an unbounded, undecided, failed or pending cell are unknown, so its regime
    is that outcome alone. A model of more than eight species has regimes by how many are extinct.
    Tallies are left out.
    """
    import xarray as xr

    if "outcome" not in ds:
        raise ValueError('regimes needs `outcome`: add "outcome" to [output] variables')
    ds = without_tallies(ds)
    arrays, core = [ds["outcome"]], [list[str]()]
    species: list[str] = []
    if "extinct" in ds:
        if "species" not in ds["extinct"].dims:
            raise ValueError("regimes needs every species: call it before selecting one")
        species = [str(name) for name in ds["species"].values]
        arrays.append(ds["extinct"])
        core.append(["species"])
    codes = xr.apply_ufunc(
        regime_codes,
        *arrays,
        input_core_dims=core,
        dask="parallelized",
        output_dtypes=[np.int16],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    count = len(species)
    losses = 2**count if count <= MOST_NAMED else count + 1
    values = sorted(
        int(_code(outcome, lost))
        for outcome in Outcome
        for lost in (range(losses) if species and outcome in ATTRACTORS else [None])
    )
    codes.attrs = {
        "long_name": "survivors and outcome",
        "flag_values": np.array(values, np.int16),
        "flag_meanings": " ".join(_flag(code, species) for code in values),
    }
    return codes.rename("regime")


def without_tallies(ds: xr.Dataset) -> xr.Dataset:
    """A result with only the species that are judged. Their coordinate names the others."""
    tallies = ds["species"].attrs.get("tallies", "").split() if "species" in ds.dims else []
    return ds.drop_sel(species=tallies, errors="ignore") if tallies else ds


def is_judged(outcome: xr.DataArray) -> xr.DataArray:
    """Where it is known who survives."""
    return outcome.isin([int(code) for code in ATTRACTORS]).drop_attrs(deep=False)


def regime_codes(outcome: ArrayLike, extinct: ArrayLike | None = None) -> NDArray[np.int16]:
    """The regimes of a block of cells. `extinct` has the species last, or is not known."""
    codes = np.asarray(outcome)
    if codes.dtype.kind == "f":
        codes = np.where(np.isnan(codes), Outcome.PENDING, codes)
    codes = codes.astype(np.int16)
    if extinct is None:
        return _code(codes, None)
    gone = np.asarray(extinct)
    count = gone.shape[-1]
    lost = np.zeros(codes.shape, np.int16)
    for i in range(count):
        lost += (gone[..., i] != 0) * np.int16(1 << i if count <= MOST_NAMED else 1)
    return np.where(np.isin(codes, ATTRACTORS), _code(codes, lost), _code(codes, None))


def _code(outcome: Any, lost: Any) -> NDArray[np.int16]:
    early = outcome if lost is None else _FIRST + _EARLY * lost + outcome
    later = _LATER + _RANGE * (outcome - _FIRST) + (0 if lost is None else 1 + lost)
    codes = np.where(outcome < _FIRST, early, later)
    if lost is not None:
        codes = np.where(lost < 2**MOST_NAMED, codes, _VAST + _SLOTS * lost + outcome)
    return codes.astype(np.int16)


def split_regime(code: int) -> tuple[int | None, Outcome]:
    """A regime's `lost`, None if that is unknown, and its outcome."""
    if code < _FIRST:
        return None, Outcome(code)
    if code >= _VAST:
        lost, outcome = divmod(int(code) - _VAST, _SLOTS)
        return lost, Outcome(outcome)
    if code >= _LATER:
        later, place = divmod(int(code) - _LATER, _RANGE)
        return place - 1 if place else None, Outcome(_FIRST + later)
    lost, outcome = divmod(int(code) - _FIRST, _EARLY)
    return lost, Outcome(outcome)


def regime_name(code: int, species: Sequence[str]) -> str:
    """A regime in words, such as "prey only, equilibrium"."""
    return ", ".join(" ".join(phrase) for phrase in _phrases(code, species))


def _flag(code: int, species: Sequence[str]) -> str:
    words = [word for phrase in _phrases(code, species) for word in phrase]
    return "_".join(words).replace("_+_", "+")


def _phrases(code: int, species: Sequence[str]) -> list[list[str]]:
    lost, outcome = split_regime(code)
    fate, count = [outcome.name.lower()], len(species)
    if lost is None:
        return [fate]
    if lost == 0:
        return [["coexistence" if count > 1 else "persistence"], fate]
    if lost == (2**count - 1 if count <= MOST_NAMED else count):
        nobody = ["all", "extinct"] if count > 1 else ["extinct"]
        return [nobody] if outcome == Outcome.EQUILIBRIUM else [nobody, fate]
    if count > MOST_NAMED:
        return [[str(lost), "of", str(count), "extinct"], fate]
    words = [word for i, name in enumerate(species) if not lost >> i & 1 for word in ("+", name)]
    return [[*words[1:], "only"], fate]
