"""The frame of a figure: its panels, title and legend, and the file it is saved to."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from sweep.errors import GridError
from sweep.grid.spec import Grid
from sweep.plot.text import LETTERS_PER_INCH, PLAIN, coordinate_label, paragraph, wrap
from sweep.plot.view import View
from sweep.stored import fixed_values

Canvas = Axes | Figure | SubFigure
FORMATS = ("png", "pdf", "svg")
_COLUMNS = {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}
_MOST_KEYS = 40
_UNNAMED = "model"


class Sheet:
    """Panels on the caller's Axes, on an empty Figure, or on a new figure of pyplot's.

    Only a figure that is new, or that `blank` made, is sized to its contents.
    """

    def __init__(
        self,
        canvas: Canvas | None,
        count: int = 1,
        *,
        columns: int | None = None,
        width: float = 3.0,
        height: float | None = None,
        share: tuple[Any, Any] = (True, True),
    ) -> None:
        self.keys: dict[str, tuple[float, Artist]] = {}
        if canvas is None:
            from matplotlib import pyplot

            canvas = pyplot.figure(FigureClass=Blank)
        self.canvas = canvas
        self.share = share
        self.columns = columns or _COLUMNS.get(count, 4)
        if isinstance(canvas, Axes):
            self.axes = [canvas]
            return
        rows = math.ceil(count / self.columns)
        if isinstance(canvas, Blank):
            width = 6.4 if self.columns == 1 else 0.8 + width * self.columns
            height = height or (4.2 if count == 1 else 2.9)
            canvas.set_size_inches(width, 0.5 + rows * height)
        if isinstance(canvas, Figure) and canvas.get_layout_engine() is None:
            canvas.set_layout_engine("constrained")
        table = canvas.subplots(rows, self.columns, sharex=share[0], sharey=share[1], squeeze=False)
        self.axes = list(table.flat[:count])
        for spare in table.flat[count:]:
            spare.remove()

    @property
    def inches(self) -> float:
        return float(self.canvas.bbox.width / self.axes[0].figure.dpi)

    def key(self, label: str, handle: Artist, rank: float = math.inf) -> None:
        """Add an entry to the legend, once. Entries are in order of rank, then of arrival."""
        self.keys.setdefault(label, (rank, handle))

    def swatch(self, label: str, colour: Any, rank: float = math.inf) -> None:
        self.key(label, Patch(facecolor=colour, edgecolor="0.3", linewidth=0.5), rank)

    def finish_view(self, view: View, subject: str, start: bool = True) -> Canvas:
        """Finish a figure of a view, with or without the start among what is held fixed."""
        if len(self.axes) == len(view.panels):
            for ax, panel in zip(self.axes, view.panels, strict=True):
                self.name_panel(ax, view.name(panel))
        for dim in view.panels[0]:
            if dim in view.grid.dims and view.ds[dim].attrs.get("long_name", dim) != dim:
                subject += f", by {coordinate_label(view.ds[dim])}"
        return self.finish(view.grid, subject, fixed_values(view.grid, view.held, start))

    def name_panel(self, ax: Axes, name: str) -> None:
        if name:
            ax.set_title(wrap(name, self.inches / self.columns - 0.5), fontsize="medium", **PLAIN)

    def finish(self, grid: Grid, subject: str, fixed: list[str]) -> Canvas:
        """Write the title and the legend, and return what was drawn on."""
        canvas, name = self.canvas, grid.model.name
        heading = subject if name == _UNNAMED else f"{name}: {subject}"
        caption = paragraph(fixed, self.inches - 0.3)
        if isinstance(canvas, Axes):
            lines = [wrap(heading, self.inches * 1.2), canvas.get_title(), caption]
            canvas.set_title("\n".join(filter(None, lines)), fontsize="small", **PLAIN)
            self._legend()
            return canvas
        for i, ax in enumerate(self.axes):
            if self.share[0]:
                lowest = i + self.columns >= len(self.axes)
                ax.tick_params(labelbottom=lowest)
                ax.xaxis.label.set_visible(lowest)
            if self.share[1] and i % self.columns:
                ax.yaxis.label.set_visible(False)
        # The layout makes room for one text only, so the caption leaves blank lines for the other.
        heading = wrap(heading, self.inches / 1.25, lines=2)
        blank = "\n" * (2 * heading.count("\n") + 2)
        title = canvas.suptitle(blank + caption, fontsize="small", color="0.25", **PLAIN)
        top = canvas.text(0.5, 1, heading, ha="center", va="top", fontsize="large", **PLAIN)
        top.set_transform(offset_copy(top.get_transform(), canvas.figure, y=-6, units="points"))
        rows = self._legend() + title.get_text().count("\n") + 1
        if isinstance(canvas, Blank):
            canvas.set_figheight(canvas.get_figheight() + 0.17 * rows)
        return canvas

    def _legend(self) -> int:
        """Draw the legend and return its number of lines."""
        if not self.keys:
            return 0
        ranked = sorted(self.keys, key=lambda label: self.keys[label][0])
        handles = [self.keys[label][1] for label in ranked]
        if len(ranked) > _MOST_KEYS:
            # The end is kept: curves and cells without an answer are there.
            half, more = _MOST_KEYS // 2, len(ranked) - _MOST_KEYS
            ranked[half:-half], handles[half:-half] = [f"… {more} more"], [Patch(visible=False)]
        labels = [wrap(label, self.inches) for label in ranked]
        options: dict[str, Any] = {"fontsize": "small", "columnspacing": 1.5, "handlelength": 2}
        if not isinstance(self.canvas, Axes):
            options |= {"ncols": _columns(labels, self.inches), "frameon": False}
            options["loc"] = "outside lower center"
        elif self.canvas.figure.figure.get_layout_engine() is not None:
            options |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        legend = self.canvas.legend(handles, labels, **options)
        for text in legend.get_texts():
            text.set(**PLAIN)
        return math.ceil(sum(s.count("\n") + 1 for s in labels) / options.get("ncols", 1))


def _columns(labels: list[str], inches: float) -> int:
    """The fewest columns of a legend that give the fewest rows that fit."""
    widths = np.array([len(label) for label in labels]) / (LETTERS_PER_INCH * 1.25) + 0.52
    counts = (math.ceil(len(labels) / rows) for rows in range(1, len(labels)))
    return next((n for n in counts if sum(map(max, np.array_split(widths, n))) <= inches), 1)


class Blank(Figure):
    """An empty figure that takes the size of what is drawn on it, and needs no pyplot."""


def _save_quickly(figure: Blank, path: Path, dpi: float) -> None:
    """Left to itself, `savefig` resamples every image twice, the first time only for the layout."""
    engine, own_dpi = figure.get_layout_engine(), figure.dpi
    try:
        figure.set_dpi(dpi)
        if engine:
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(path, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    finally:
        figure.set_dpi(own_dpi)
        figure.set_layout_engine(engine)


def save(figure: Canvas, path: str | os.PathLike[str], dpi: float = 200) -> Path:
    """Write a figure as PNG, PDF or SVG, by the path's suffix. A failure leaves no half file."""
    path = Path(path)
    kind = path.suffix[1:].lower()
    if kind not in FORMATS:
        raise GridError(f"{path}: a figure's name must end in .png, .pdf or .svg.")
    whole = figure.figure
    assert whole is not None
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if kind == "png" and isinstance(whole, Blank):
            _save_quickly(whole, partial, dpi)
        else:
            whole.figure.savefig(partial, format=kind, dpi=dpi)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return path
