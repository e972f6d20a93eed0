"""Make a finished panel fit its room: its type, lines, labels and ticks."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, MaxNLocator

from sweep.plot.fonts import text_width
from sweep.plot.lettering import Lettering
from sweep.plot.text import PLAIN

#: A label may reach this many inches beyond its panel, both ends together.
_OVERHANG = 0.15
#: A side that spans less than this share of its values shows nothing but the solver's error.
_FLAT = 1e-6


def inches_of(ax: Axes) -> tuple[float, float]:
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def texts_of(ax: Axes) -> list[Text]:
    return [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts]


def shrink(panels: Iterable[Axes], handles: Iterable[Artist], lettering: Lettering) -> None:
    """Smaller type, and lines and marks to match."""
    share, artists = lettering.shrink, set(handles)
    for ax in panels:
        artists.update(ax.lines)
        for axis in (ax.xaxis, ax.yaxis):
            size = lettering.size(_tick_size(axis))
            axis.set_tick_params(which="both", labelsize=size, pad=2)
            axis.set_tick_params(length=2.5)
            axis.get_offset_text().set_fontsize(size)
            axis.labelpad *= share**2
        for text in texts_of(ax):
            text.set_fontsize(lettering.size(text.get_fontsize()))
    for line in artists:
        if isinstance(line, Line2D):
            line.set(
                linewidth=share * line.get_linewidth(), markersize=share * line.get_markersize()
            )


def widen_if_flat(ax: Axes) -> None:
    """A value that is constant but for its last digits is drawn as a level line."""
    low, high = ax.dataLim.intervaly
    if ax.get_autoscaley_on() and 0 < high - low < _FLAT * abs(high):
        bottom, top = ax.get_ylim()
        if top - bottom < 2 * _FLAT * abs(high):
            ax.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))


def fit(ax: Axes, words: dict[Text, str], lettering: Lettering) -> None:
    """Break each text's `words` to the panel's present size, and leave out ticks that collide."""
    width, height = inches_of(ax)
    for text in texts_of(ax):
        if words.get(text):
            room = (height if text is ax.yaxis.label else width) + _OVERHANG
            if text in ax.texts:
                text.set(text=lettering.marked(words[text]), **lettering.options)
            else:
                lettering.set(
                    text, words[text], max(room, 0.9 if text is ax.yaxis.label else 0.6), 4
                )
    _thin(ax.xaxis, width)
    _thin(ax.yaxis, height)


def fit_rows(ax: Axes, inches: float, lettering: Lettering) -> float:
    """Set the labels of rows, which run from the top, within a width. Returns the height needed."""
    axis = ax.yaxis
    if not (axis.get_inverted() and isinstance(axis.get_major_locator(), FixedLocator)):
        return 0
    places, size = axis.get_majorticklocs(), _tick_size(axis)
    given = axis.get_major_formatter().format_ticks(list(places))
    rows = [lettering.wrap(lettering.worded(label), inches, size) for label in given]
    axis.set_ticks(places, list(map(lettering.marked, rows)), **lettering.options)
    lines = max((row.count("\n") + 1 for row in rows), default=0)
    return len(rows) * (1.25 * lines + 0.3) * size / 72


def _tick_size(axis: Axis) -> float:
    return float(axis.majorTicks[0].label1.get_fontsize())


def _thin(axis: Axis, inches: float) -> None:
    locator, size = axis.get_major_locator(), _tick_size(axis)
    scale = axis.get_transform()
    low, high = scale.transform(np.sort(axis.get_view_interval()))

    def shown() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ticks in view, their labels, and where each label begins and ends."""
        ticks = np.asarray(locator(), float)
        labels = np.array(axis.get_major_formatter().format_ticks(list(ticks)), str)
        places = (scale.transform(ticks) - low) / (high - low) * inches
        across = axis is axis.axes.xaxis
        # A power of ten is written as mathematics, and is about four digits wide.
        plain = ["0000" if label.startswith("$") else label for label in labels]
        half = (
            np.array([text_width(s + " ", size) if across else 1.2 * size / 72 for s in plain]) / 2
        )
        inside = (places > -1e-6) & (places < inches + 1e-6)
        return ticks[inside], labels[inside], np.array([places - half, places + half]).T[inside]

    def collide(spans: np.ndarray) -> bool:
        return bool((spans[1:, 0] < spans[:-1, 1]).any())

    ticks, labels, spans = shown()
    if isinstance(locator, MaxNLocator):
        for bins in range(len(ticks), 0, -1):
            if collide(spans):
                locator.set_params(nbins=bins)
                spans = shown()[2]
    elif collide(spans) and not axis.get_inverted():  # A row keeps its label.
        step = next(k for k in range(2, len(ticks) + 1) if not collide(spans[::k]))
        plain = {} if labels[0].startswith("$") else PLAIN
        axis.set_ticks(ticks[::step], labels[::step].tolist(), **plain)
