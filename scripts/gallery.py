"""Redraw the figures of the README and the manual into results/gallery."""

from typing import Any

import _checkout
import xarray as xr
from papers import combined
from papers.study import span
from PIL import Image

import sweep
from sweep import plot
from sweep.grid.load import load_grid

FOLDER = _checkout.ROOT / "results" / "gallery"
GRID = _checkout.ROOT / "grid.toml"
EXAMPLES = _checkout.ROOT / "examples"
FORKS = {
    "r": 3.2,
    "u": span(0, 0.98, 800),
    "output.variables": [
        "outcome",
        "state_final",
        "peaks",
        "bifurcation_value",
        "bifurcation_type",
    ],
}
ENRICHED = {
    "name": "Rosenzweig-MacArthur",
    "equations": {
        "prey": "prey*(1 - prey/K) - eaten - h*prey",
        "predator": "0.6*eaten - 0.25*predator",
    },
    "terms": {"eaten": "prey*predator/(1 + prey)"},
    "outputs": {"catch": "h*prey"},
    "labels": {"K": "carrying capacity", "h": "harvest effort"},
}


def run(model: Any, along: str | None = None, **parameters: Any) -> xr.Dataset:
    grid = {"model": model, "parameters": parameters}
    if model is ENRICHED:
        grid["initial"] = {"prey": 1, "predator": 1}
    return sweep.run(grid | ({"thresholds": {"along": along}} if along else {}))


FIGURES = {
    "regimes": lambda ax: plot.regime_map(sweep.run(GRID), ax),
    "cell": lambda ax: sweep.inspect(GRID, k=0.3, h1=1.2, h2=0.3).plot(ax),
    "delay": lambda ax: plot.regime_map(
        run("gestation", "tau", k1=span(0, 0.8, 120), tau=span(0, 2, 100)), ax
    ),
    "bifurcation": lambda ax: plot.bifurcation_diagram(run(ENRICHED, K=span(0.1, 5, 200), h=0), ax),
    "thresholds": lambda ax: plot.threshold_map(
        run("constant_harvest", "h1", h1=span(0, 2.6, 40), h2=span(0, 1, 200)), ax
    ),
    "two_parameters": lambda ax: plot.regime_map(
        sweep.run(EXAMPLES / "refuge_and_harvest.toml"), ax
    ),
    "risk": lambda ax: plot.risk_map(
        sweep.run(EXAMPLES / "collapse_risk.toml"), ax, at={"species": "N1"}
    ),
    "orbit": lambda ax: plot.orbit_diagram(
        sweep.run(load_grid(EXAMPLES / "ricker_fishery.toml", FORKS)), ax
    ),
    "combined": lambda ax: combined.study().figures["regimes"](ax),
    "yield": lambda ax: plot.variable(
        run(ENRICHED, K=[2, 4, 6], h=span(0, 0.99, 100)), "catch", ax
    ),
}

if __name__ == "__main__":
    for name, draw in FIGURES.items():
        path = plot.save(draw(plot.Blank()), FOLDER / f"{name}.png", dpi=150)
        # A palette makes the files a third of the size, and they are kept in the repository.
        with Image.open(path) as image:
            small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        small.save(path, optimize=True)
        print(f"Wrote {path}")
