"""`sweep.inspect`: choose one cell, to print or to plot."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from sweep.cell.cell import Cell
from sweep.cell.report import report
from sweep.grid.load import GridSource
from sweep.stored import open_result

if TYPE_CHECKING:
    from sweep.plot.sheet import Canvas


def inspect(
    source: GridSource | xr.Dataset, /, at: Mapping[str, Any] | None = None, **values: Any
) -> Inspection:
    """One cell of a grid or of a result in full: print it, or call its `plot`.

    `at` or the keywords give the axes' values, which need not lie on the grid, and may set any
    other parameter, start or solver setting. An axis that is left out takes its middle value.
    """
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".nc":
        with open_result(source) as ds:
            return inspect(ds, at, **values)
    return Inspection.chosen(source, {**(at or {}), **values})


class Inspection(Cell):
    """A cell that can show itself."""

    def plot(self, figure: Canvas | None = None) -> Canvas:
        """The time series, the phase portrait and the linearised solution, on one Figure."""
        from sweep.plot.cell import cell_figure

        return cell_figure(self, figure)

    def __repr__(self) -> str:
        return report(self)
