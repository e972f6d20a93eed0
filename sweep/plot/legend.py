"""A figure's legend: below it, beside it or in a corner, in as few lines as fit."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from sweep.plot.lettering import Lettering
from sweep.plot.page import Canvas

_MOST_KEYS = 40
# In ems.
_HANDLE, _PAD, _BETWEEN = 2.0, 0.8, 1.5


def draw_legend(
    canvas: Canvas,
    panel: Axes,
    entries: Sequence[tuple[str, Artist]],
    place: str,
    inches: float,
    lettering: Lettering,
) -> Legend:
    """At most `inches` wide. One that is neither "below" nor "right" lies in the panel."""
    entries = list(entries)
    if len(entries) > _MOST_KEYS:
        # The end is kept: curves and cells without an answer are there.
        half, more = _MOST_KEYS // 2, len(entries) - _MOST_KEYS
        entries[half:-half] = [(f"… {more} more", Patch(visible=False))]
    size, tight = lettering.size("small"), lettering.shrink**2
    beside = (_HANDLE + _PAD) * tight * size / 72
    between = _BETWEEN * tight * size / 72
    room = inches - size / 72

    def arranged(share: int) -> tuple[int, int, list[str]]:
        """The lines, columns and labels, if each label may take this share of the width."""
        most = (room + between) / share - between - beside
        labels = [lettering.wrap(lettering.worded(label), most, size, 4) for label, _ in entries]
        widths = [lettering.width(label, size) + beside + between for label in labels]
        columns = _columns(widths, room + between) if place == "below" else 1
        heights = np.array_split([label.count("\n") + 1 for label in labels], columns)
        return max(map(sum, heights)) + 99 * any(s.endswith(" …") for s in labels), columns, labels

    shares = (1, 2) if place == "below" and lettering.shrink < 1 else (1,)
    _, columns, labels = min(map(arranged, shares), key=lambda option: option[0])
    options: dict[str, Any] = {
        "fontsize": size,
        "ncols": columns,
        "handlelength": _HANDLE * tight,
        "handletextpad": _PAD * tight,
        "columnspacing": _BETWEEN * tight,
        "labelspacing": 0.5 * tight,
        "frameon": place not in ("below", "right"),
        "framealpha": 1,
    }
    owner = panel if options["frameon"] else canvas
    handles = [_opaque(handle) for _, handle in entries]
    legend = owner.legend(
        handles, list(map(lettering.marked, labels)), **options, **_at(owner, place)
    )
    legend.set_in_layout(not options["frameon"])
    for text in legend.get_texts():
        text.set(**lettering.options)
    return legend


def _opaque(handle: Artist) -> Artist:
    """A translucent swatch in the colour that it has on white, as EPS needs it."""
    if not isinstance(handle, Patch) or handle.get_alpha() is None:
        return handle
    *colour, alpha = to_rgba(handle.get_facecolor())
    swatch = copy.copy(handle)
    swatch.set(alpha=None, facecolor=tuple(1 - alpha * (1 - np.array(colour))))
    return swatch


def _at(owner: Canvas, place: str) -> dict[str, Any]:
    if place not in ("below", "right"):
        return {"loc": place}
    if not isinstance(owner, Axes):
        return {"loc": "outside lower center" if place == "below" else "outside right center"}
    whole = owner.figure.figure
    if place == "right":
        return {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    side = owner.xaxis.get_tightbbox()
    depth = (owner.bbox.y0 - side.y0) / whole.dpi if side else 0
    under = offset_copy(owner.transAxes, whole, y=-depth)
    return {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}


def _columns(widths: Sequence[float], inches: float) -> int:
    """The fewest columns that give the fewest rows that fit."""
    counts = (math.ceil(len(widths) / rows) for rows in range(1, len(widths)))
    return next((n for n in counts if sum(map(max, np.array_split(widths, n))) <= inches), 1)
