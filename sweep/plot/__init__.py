"""Figures of a result.

Each function draws on `ax`, which is an Axes or an empty Figure, and returns it. Without `ax` it
returns a new Figure. `x`, `y` and `panels` name axes of the sweep, and `at` holds others at the
nearest value, as in `at={"k": 0.3}`. For print, draw on `Blank(size="85mm", title=False)`.
"""

from sweep.plot.bifurcation import bifurcation_diagram
from sweep.plot.cell import phase_portrait, time_series
from sweep.plot.defaults import save_defaults
from sweep.plot.maps import regime_map, stability_map
from sweep.plot.orbit import orbit_diagram
from sweep.plot.page import Blank, save
from sweep.plot.relabel import relabel
from sweep.plot.risk import extinction_times, risk_map
from sweep.plot.shares import share_map
from sweep.plot.sobol import sobol_indices
from sweep.plot.spread import spread
from sweep.plot.thresholds import threshold_map
from sweep.plot.values import variable

__all__ = [
    "Blank",
    "bifurcation_diagram",
    "extinction_times",
    "orbit_diagram",
    "phase_portrait",
    "regime_map",
    "relabel",
    "risk_map",
    "save",
    "save_defaults",
    "share_map",
    "sobol_indices",
    "spread",
    "stability_map",
    "threshold_map",
    "time_series",
    "variable",
]
