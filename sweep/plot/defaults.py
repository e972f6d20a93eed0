"""The figures that a run draws unasked."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from sweep.plot.maps import regime_map, stability_map
from sweep.plot.sheet import Blank, Canvas, save


def suitable(ds: xr.Dataset) -> dict[str, Callable[..., Canvas]]:
    """The figures that suit a result, by the name that ends their file's."""
    figures: dict[str, Callable[..., Canvas]] = {}
    if "outcome" in ds:
        figures["regimes"] = regime_map
    if "stability" in ds:
        figures["stability"] = stability_map
    return figures


def save_defaults(ds: xr.Dataset, stem: Path, format: str = "png") -> list[Path]:
    """Draw the figures that suit a result into `<stem>_regimes.png` and the like."""
    return [
        save(draw(ds, Blank()), f"{stem}_{name}.{format}") for name, draw in suitable(ds).items()
    ]
