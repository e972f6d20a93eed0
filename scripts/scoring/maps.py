"""Maps whose every cell is known in closed form, and one of a food chain that is not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from kernels.codes import Outcome

Grid = dict[str, Any]


@dataclass(frozen=True)
class Truth:
    """Each cell's outcome, each species' loss, and the distance to the nearest threshold."""

    outcome: xr.DataArray
    extinct: tuple[xr.DataArray, ...]
    margin: xr.DataArray


def _axis(start: float, stop: float, size: int) -> dict[str, float]:
    return {"start": start, "stop": stop, "num": size}


def _cycle_where(unstable: xr.DataArray) -> xr.DataArray:
    return xr.where(unstable, Outcome.CYCLE.value, Outcome.EQUILIBRIUM.value)


def rosenzweig_macarthur(size: int) -> Grid:
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - (0.1 + h)*y"}
    return {
        "model": {"equations": equations},
        "parameters": {"K": _axis(0.2, 8, size), "h": _axis(0, 0.85, size)},
        "initial": {"x": 1, "y": 0.5},
    }


def rosenzweig_macarthur_truth(ds: xr.Dataset) -> Truth:
    """The predator needs K > x*. Above K = 1 + 2 x* one cycle attracts all (Cheng 1981)."""
    needed = (0.1 + ds.h) / (0.9 - ds.h)
    invasion, hopf = ds.K - needed, ds.K - 1 - 2 * needed
    lost = invasion < 0
    return Truth(
        _cycle_where(hopf > 0), (xr.zeros_like(lost), lost), abs(invasion).clip(max=abs(hopf))
    )


def gestation(size: int) -> Grid:
    parameters = {"k1": _axis(0, 0.9, size), "tau": _axis(0, 3, size)}
    return {"model": "gestation", "parameters": parameters}


def gestation_truth(ds: xr.Dataset) -> Truth:
    """Coexistence has (s + A)(s + D) + P exp(-2 s tau) = 0, whose first crossing is for good.

    Theory says that the state then oscillates; that it does so periodically is assumed.
    """
    r1, r2, q = 1.5 * (1 - ds.k1), 0.08, 0.25
    x, y = (0.1 * r1 - 0.6 * r2) / q, (0.1 * r2 + 0.4 * r1) / q
    a, d, p = 0.1 * x, 0.1 * y, 0.24 * x * y
    square = (np.sqrt((a**2 - d**2) ** 2 + 4 * p**2) - a**2 - d**2) / 2
    omega = np.sqrt(square.where(x > 0))
    critical = np.arctan2((a + d) * omega, omega**2 - a * d) / (2 * omega)
    beyond = (ds.tau - critical).fillna(-np.inf)
    lost = (x < 0).broadcast_like(beyond)
    return Truth(
        _cycle_where(beyond > 0), (lost, xr.zeros_like(lost)), abs(beyond).clip(max=abs(x))
    )


def ammensal(size: int) -> Grid:
    return {
        "model": "ammensal",
        "parameters": {"K1": 1.5, "H2": _axis(0, 5, size)},
        "initial": {"N2": _axis(0.05, 5, size)},
    }


def ammensal_truth(ds: xr.Dataset) -> Truth:
    """The enemy lasts if it starts above the lower root of y (4 - y) = H2, and then ends at the
    upper one. That excludes the ammensal if it is above K1 / (alpha (1 - b)) = 3."""
    half_gap = np.sqrt((4 - ds.H2).clip(min=0))
    above = ds.N2_0 - (2 - half_gap)
    lasts = (ds.H2 < 4) & (above > 0)
    margin = abs(above).clip(max=abs(ds.H2 - 4)).clip(max=abs(half_gap - 1))
    return Truth(_cycle_where(xr.zeros_like(lasts)), (lasts & (half_gap > 1), ~lasts), margin)


def hastings_powell(size: int) -> Grid:
    """Hastings and Powell (1991), over their saturation b1 and the top death rate."""
    return {
        "model": {
            "equations": {"x": "x*(1 - x) - f*y", "y": "f*y - g*z - 0.4*y", "z": "g*z - d2*z"},
            "terms": {"f": "5*x/(1 + b1*x)", "g": "0.1*y/(1 + 2*y)"},
        },
        "parameters": {"b1": _axis(2, 6.2, size), "d2": _axis(0.005, 0.02, size)},
        "initial": {"x": 0.8, "y": 0.2, "z": 8},
    }


KNOWN: dict[str, tuple[Callable[[int], Grid], Callable[[xr.Dataset], Truth]]] = {
    "rosenzweig_macarthur": (rosenzweig_macarthur, rosenzweig_macarthur_truth),
    "gestation": (gestation, gestation_truth),
    "ammensal": (ammensal, ammensal_truth),
}
