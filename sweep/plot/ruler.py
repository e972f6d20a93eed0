"""A dimension of a result laid along the side of a figure: log, uneven and unsorted ones too."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike, NDArray

from sweep.plot.text import PLAIN, coordinate_label, number

Side = Literal["x", "y"]
FEW = 8


class Ruler:
    """Where each cell lies, and which cells to read for a picture of at most `pixels` pixels.

    A cell reaches half-way to its neighbours, in the logarithm on a log axis. An axis that holds
    infinity or names has no scale: its cells are of equal width. `cells` are the indices to
    read, in the order drawn; `centres` are their places, and `columns` each pixel's cell among
    them. Without a coordinate, the ruler is one unlabelled cell.
    """

    def __init__(self, coordinate: xr.DataArray | None, pixels: int) -> None:
        self.dim = "" if coordinate is None else str(coordinate.name)
        self.label = "" if coordinate is None else coordinate_label(coordinate)
        values = np.zeros(1) if coordinate is None else coordinate.values
        self.size = len(values)
        numeric = values.dtype.kind in "fiu"
        self.scaled = numeric and bool(np.isfinite(values).all())
        self.log = self.scaled and getattr(coordinate, "attrs", {}).get("spacing") == "log"

        order = np.argsort(values) if numeric and (values[1:] < values[:-1]).any() else None
        places = values if order is None else values[order]
        if not self.scaled:
            places = np.arange(self.size, dtype=float)
        first, last = self._stretch(places[:2]), self._stretch(places[-2:])
        margins = (np.ptp(first) / 2, np.ptp(last) / 2) if self.size > 1 else (0.5, 0.5)
        self.extent = (float(first[0] - margins[0]), float(last[-1] + margins[1]))

        if self.size <= pixels:
            steps = np.diff(self._stretch(places))
            even = np.allclose(steps, steps[:1], rtol=1e-6, atol=0)
            ranks = np.arange(self.size)
            # PDF viewers blur an image with one pixel for each cell.
            repeated = np.repeat(ranks, max(1, pixels // self.size))
            self.columns = repeated if even else self._under_pixels(places, pixels)
        else:
            ranks, self.columns = np.unique(self._under_pixels(places, pixels), return_inverse=True)
        self.cells = ranks if order is None else order[ranks]
        self.centres = places[ranks].astype(float)
        self.values = values[self.cells]

    def _stretch(self, places: ArrayLike) -> NDArray[np.float64]:
        return np.log10(places) if self.log else np.asarray(places, float)

    def _under_pixels(self, places: NDArray[np.float64], pixels: int) -> NDArray[np.intp]:
        middles = (np.arange(pixels) + 0.5) / pixels
        above = np.searchsorted(places, self.place(middles)).clip(1, self.size - 1)
        edges = (self.fraction(places[above - 1]) + self.fraction(places[above])) / 2
        return above - (middles < edges)

    def fraction(self, places: ArrayLike) -> NDArray[np.float64]:
        """How far along the side places lie, from 0 to 1."""
        low, high = self.extent
        return (self._stretch(places) - low) / (high - low)

    def place(self, fractions: ArrayLike) -> NDArray[np.float64]:
        """The inverse of `fraction`."""
        low, high = self.extent
        stretched = low + np.asarray(fractions, float) * (high - low)
        return 10**stretched if self.log else stretched

    def locate(self, value: float | str) -> float:
        """The place of one of the coordinate's values."""
        return float(value if self.scaled else self.centres[np.argmax(self.values == value)])

    @property
    def edges(self) -> NDArray[np.float64]:
        """The borders of the cells that are drawn."""
        middles = self.fraction(self.centres)
        return self.place([0, *(middles[1:] + middles[:-1]) / 2, 1])

    def apply(self, ax: Axes, side: Side) -> None:
        """Give one side of the axes this ruler's scale, limits, ticks and label."""
        axis = ax.xaxis if side == "x" else ax.yaxis
        if self.log:
            ax.set(**{f"{side}scale": "log"})
            log_ticks(axis, self.extent[1] - self.extent[0])
        if not self.dim:
            axis.set_ticks([])
        elif not self.scaled or self.size <= FEW:
            middles = self.fraction(self.centres)
            shown = [0]
            for i in range(1, len(middles)):
                if middles[i] - middles[shown[-1]] > 0.11:
                    shown.append(i)
            axis.set_ticks(self.centres[shown], [number(v, 4) for v in self.values[shown]], **PLAIN)
            axis.set_ticks([], minor=True)
        elif not self.log:
            ax.locator_params(axis=side, nbins=6)
        ax.set(**{f"{side}lim": tuple(self.place([0, 1]))})
        set_label(ax, side, self.label)


def log_ticks(axis: Axis, decades: float) -> None:
    """Plain numbers on a log scale, of which even a short axis gets several."""
    axis.set_major_locator(LogLocator(subs=(1,) if decades > 2 else (1, 2, 5), numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_formatter(NullFormatter())


def set_label(ax: Axes, side: Side, text: str) -> None:
    """Label one side. The sheet breaks the text into lines when it is finished."""
    (ax.set_xlabel if side == "x" else ax.set_ylabel)(text, **PLAIN)
