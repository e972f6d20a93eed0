"""Read figures as a reader would, and make results with known contents."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.text import Text

from sweep.grid.load import load_grid
from sweep.result.schema import Schema

PAIR = {"equations": {"prey": "a + b + c + d + e - prey", "predator": "-predator"}}


def made(parameters, model=PAIR, along=None, across=None, **variables):
    """A result whose variables are functions of its coordinates."""
    grid = {"model": model, "parameters": dict(parameters)}
    for name in "abcde":
        grid["parameters"].setdefault(name, 1)
    grid["initial"] = dict.fromkeys(model["equations"], 1)
    grid["output"] = {"variables": list(variables)}
    grid["thresholds"] = {k: v for k, v in {"along": along, "across": across}.items() if v}
    schema = Schema(load_grid(grid))
    coords = {name: (name, *entry) for name, entry in schema.coordinates.items()}
    ds = xr.Dataset(coords=coords, attrs=schema.attributes(True))
    for name, make in variables.items():
        field, values = schema.fields[name], xr.DataArray(make(ds))
        values = values.expand_dims({d: ds[d].values for d in field.dims if d not in values.dims})
        ds[name] = field.dims, values.transpose(*field.dims).values.astype(field.dtype), field.attrs
    return ds


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def colours_at(ax, *points):
    image = pixels(ax.figure)
    places = ax.transData.transform(points).astype(int)
    return [to_hex(image[-1 - y, x, :3] / 255) for x, y in places]


def legend(figure):
    return figure.legends[0] if figure.legends else figure.axes[0].get_legend()


def names(figure):
    return [text.get_text() for text in legend(figure).get_texts()]


def shown_at(ax, *points):
    """What the legend says of the colour at each point."""
    entries = zip(legend(ax.figure).legend_handles, names(ax.figure), strict=True)
    meanings = {to_hex(h.get_facecolor()): name for h, name in entries if hasattr(h, "get_hatch")}
    return [meanings.get(colour, colour) for colour in colours_at(ax, *points)]


def lines(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


def words(figure):
    return " ".join(text.get_text().replace("\n", " ") for text in figure.findobj(Text))


def assert_tidy(figure):
    """No title, label, legend or panel is cut off or lies on another."""
    pixels(figure)
    parts = [*figure.texts, *figure.legends, *figure.axes]
    boxes = [part.get_tightbbox().padded(-1) for part in parts]
    if figure.texts:
        heading, caption = boxes[1], boxes[0]
        caption.y1 = min(caption.y1, heading.y0 - 1)  # its first lines are blank
    for i, box in enumerate(boxes):
        assert (box.min >= 0).all() and (box.max <= figure.bbox.max).all(), parts[i]
        assert not any(box.overlaps(other) for other in boxes[:i]), parts[i]


def assert_legible(figure, least=0.9):
    """Tidy, in type of 7 points or more, with panels of this many inches and ticks apart."""
    assert_tidy(figure)
    texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
    assert min(text.get_fontsize() for text in texts) >= 7
    for ax in figure.axes:
        assert ax.get_label() == "<colorbar>" or min(ax.bbox.size) >= least * figure.dpi
        for ticks in (ax.get_xticklabels(), ax.get_yticklabels()):
            boxes = [tick.get_window_extent() for tick in ticks]
            assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
