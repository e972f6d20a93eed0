"""A figure of `sweep.plot` taken apart for a page: its inside as an image, and its words as text.

Most of matplotlib's time goes into laying out text, which a browser does at once. Places are
fractions of a side, from 0 to 1, whatever its scale.
"""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.ticker import LogFormatter, ScalarFormatter

from sweep.plot.text import number

Size = tuple[int, int]  # In the page's pixels.

SWATCH: Size = (28, 14)
_PIXELS_PER_INCH = 100
_SHARPNESS = 1.5  # Pixels of the image for one of the page.
_ROOMY: Size = (800, 600)  # A figure is drawn at this size, so that none of its words is cut short.
# In place of a colour bar's arrows.
_BEYOND = {"min": "; some lie below", "max": "; some lie above", "both": "; some lie beyond"}


@dataclass(frozen=True)
class Side:
    """A side of a panel, or a colour bar. `ticks` have their words by their fraction."""

    label: str
    low: float
    high: float
    log: bool
    ticks: dict[float, str]

    def place(self, fraction: float) -> float:
        if self.log:
            return float(self.low * (self.high / self.low) ** fraction)
        return self.low + fraction * (self.high - self.low)

    def fraction(self, place: float) -> float:
        if self.log:
            return float(np.log(place / self.low) / np.log(self.high / self.low))
        return (place - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Bar:
    """A colour bar."""

    image: str
    side: Side


@dataclass(frozen=True)
class Picture:
    """Images are `data:` addresses. `keys` are the legend's swatches by their labels."""

    image: str
    title: str
    x: Side
    y: Side
    keys: dict[str, str]
    bar: Bar | None


def take(draw: Callable[[Axes], Any], size: Size) -> Picture:
    """The picture of what a function draws on an Axes."""
    figure = _figure(_ROOMY)
    ax = figure.add_axes((0, 0, 1, 1))
    draw(ax)
    figure.set_size_inches(_inches(size))
    keys = {}
    if legend := ax.get_legend():
        entries = zip(legend.get_texts(), legend.legend_handles, strict=True)
        keys = {_line(text.get_text()): _swatch(handle) for text, handle in entries if handle}
        legend.remove()
    bar = None
    if found := next((image.colorbar for image in ax.images if image.colorbar), None):
        side = _side(found.ax.yaxis)
        side = replace(side, label=side.label + _BEYOND.get(found.extend, ""))
        places = np.array([[side.place(fraction)] for fraction in np.linspace(1, 0, 256)])
        bar = Bar(_address(found.mappable.to_rgba(places, bytes=True)), side)
        found.ax.set_visible(False)
    title = ax.get_title().replace(",\n", ", ")
    ax.set(title="", position=(0, 0, 1, 1))
    x, y = _side(ax.xaxis), _side(ax.yaxis)
    ax.set_axis_off()
    return Picture(_image(figure), title, x, y, keys, bar)


def _inches(size: Size) -> tuple[float, float]:
    return size[0] / _PIXELS_PER_INCH, size[1] / _PIXELS_PER_INCH


def _figure(size: Size) -> Figure:
    figure = Figure(_inches(size), dpi=_PIXELS_PER_INCH * _SHARPNESS)
    figure.set_layout_engine("none")
    return figure


def _side(axis: Axis) -> Side:
    places, formatter = axis.get_majorticklocs(), axis.get_major_formatter()
    # These keep a factor and an offset apart, or write TeX.
    if isinstance(formatter, ScalarFormatter | LogFormatter):
        words = [number(place, 12) for place in places]
    else:
        words = formatter.format_ticks(list(places))
    low, high = map(float, axis.get_view_interval())
    side = Side(_line(axis.get_label_text()), low, high, axis.get_scale() == "log", {})
    for place, word in zip(places, words, strict=True):
        if -1e-9 < (fraction := side.fraction(place)) < 1 + 1e-9:
            side.ticks[round(float(fraction), 6)] = word
    return side


def _swatch(handle: Artist) -> str:
    figure = _figure(SWATCH)
    tight: dict[str, Any] = {"frameon": False, "borderpad": 0, "handletextpad": 0}
    figure.legend([handle], [""], loc="center", fontsize=9, handleheight=1, **tight)
    return _image(figure)


def _image(figure: Figure) -> str:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return _address(canvas.buffer_rgba())


def _address(pixels: Any) -> str:
    file = io.BytesIO()
    imsave(file, pixels, format="png", pil_kwargs={"compress_level": 1})
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def _line(text: str) -> str:
    return text.replace("\n", " ")
