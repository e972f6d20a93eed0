"""The frame of a figure: its panels, title and legend."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from sweep.grid.spec import Grid
from sweep.plot.fit import fit, fit_rows, inches_of, shrink, texts_of, widen_if_flat
from sweep.plot.fonts import FigureWarning, points, warn_of_missing_glyphs, without_glyph_warnings
from sweep.plot.legend import draw_legend
from sweep.plot.lettering import Lettering
from sweep.plot.look import Look
from sweep.plot.page import Blank, Canvas
from sweep.plot.text import PLAIN, coordinate_label
from sweep.plot.view import View
from sweep.stored import fixed_values

__all__ = ["Canvas", "Sheet"]

_COLUMNS = {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}
_UNNAMED = "model"
# In inches: a journal's narrow column, its wide one and its page, and the least for a panel.
_NARROW, _COLUMN, _PAGE = 3.8, 4.5, 7.6
_LEAST_SHARED, _LEAST_OWN = 1.3, 1.9
_SLIVER = 0.6
_PRINT_POINTS = 8


class Sheet:
    """Panels on the caller's Axes, on an empty Figure, or on a new figure of pyplot's.

    `columns`, and each panel's `width` and `height`, are wishes. They come true on a figure that
    is new, or a `Blank` without a size. Whoever draws gives text whole and at its usual size:
    `finish` sets it all.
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
        self.canvas, self.share = canvas, share
        assert canvas.figure is not None
        self.whole = whole = canvas.figure.figure
        self.look = whole.look if isinstance(whole, Blank) else Look()
        self._others = set(whole.axes) - {canvas}
        self._natural = isinstance(canvas, Blank) and not self.look.width
        self._grows = isinstance(canvas, Blank) and not self.look.height
        widest = _PAGE if self.look.width else 0 if self._natural else _COLUMN
        self._small = whole.get_figwidth() < widest
        self.columns = columns or _COLUMNS.get(count, 4)
        if isinstance(canvas, Axes):
            self.axes = [canvas]
            alone = self._small and not self._others and canvas.get_subplotspec()
            if alone and whole.get_layout_engine() is None:
                whole.set_layout_engine("constrained")
            return
        wished = 6.4 if self.columns == 1 else 0.8 + width * self.columns
        height = height or (4.2 if count == 1 else 2.9)
        if self._natural:
            whole.set_size_inches(wished, 0.5 + math.ceil(count / self.columns) * height)
        else:
            self._arrange(count, wished / self.columns, height)
        if isinstance(canvas, Figure) and canvas.get_layout_engine() is None:
            canvas.set_layout_engine("constrained")
        rows = math.ceil(count / self.columns)
        table = canvas.subplots(rows, self.columns, sharex=share[0], sharey=share[1], squeeze=False)
        self.axes = list(table.flat[:count])
        for spare in table.flat[count:]:
            spare.remove()

    def _arrange(self, count: int, width: float, height: float) -> None:
        """Columns for a given width, and the height if that is open, for panels of this shape."""
        room = self.inches * (0.68 if self.look.legend == "right" else 1)
        least = _LEAST_SHARED if self.share[1] else _LEAST_OWN
        if not self._grows:
            tall = self.canvas.bbox.height / self.whole.dpi - 1

            def ease(n: int) -> float:
                return min((room - 0.4) / n / least, tall / math.ceil(count / n) / min(height, 1.2))

            if ease(self.columns) < 1 and self.columns > 1:
                self.columns = max(range(1, count + 1), key=ease)
            return
        most = max(1, int((room - 0.4) / least))
        if count <= 3 and (most < self.columns or room < _NARROW):
            self.columns = 1
        self.columns = min(self.columns, most)
        rows = math.ceil(count / self.columns)
        alike = height * room / self.columns / width
        # Panels that had to be stacked are flatter, so that the figure stays on its page.
        each = max(min(alike, max(4.8, 0.75 * room) / rows), min(0.8 * height, 1.3))
        self.whole.set_figheight(0.4 + rows * (each + 0.2 * (not self.share[0])))

    @property
    def inches(self) -> float:
        return float(self.canvas.bbox.width / self.whole.dpi)

    def key(self, label: str, handle: Artist, rank: float = math.inf) -> None:
        """Add an entry to the legend, once. Entries are in order of rank, then of arrival."""
        self.keys.setdefault(label, (rank, handle))

    def swatch(self, label: str, colour: Any, rank: float = math.inf) -> None:
        self.key(label, Patch(facecolor=colour, edgecolor="0.3", linewidth=0.5), rank)

    def name_panel(self, ax: Axes, name: str) -> None:
        if name:
            ax.set_title(name, fontsize="medium", **PLAIN)

    def finish_view(self, view: View, subject: str, start: bool = True) -> Canvas:
        """Finish a figure of a view, with or without the start among what is held fixed."""
        if len(self.axes) == len(view.panels):
            for ax, panel in zip(self.axes, view.panels, strict=True):
                self.name_panel(ax, view.name(panel))
        axes = (dim for dim in view.grid.dims if dim in view.ds.coords)
        labels = {dim: view.ds[dim].attrs.get("long_name", dim) for dim in axes}
        for dim in view.panels[0]:
            if labels.get(dim, dim) != dim and self.look.names:
                subject += f", by {coordinate_label(view.ds[dim])}"
        return self.finish(view.grid, subject, fixed_values(view.grid, view.held, start), labels)

    def finish(
        self, grid: Grid, subject: str, fixed: list[str], labels: Mapping[str, str] | None = None
    ) -> Canvas:
        """Write the title and the legend, fit all to the room, and return what was drawn on.

        `labels` are those in use beside the model's.
        """
        name = grid.model.name
        share = min(1, _PRINT_POINTS / points("medium")) if self._small else 1
        known = {"the model": name, **grid.model.labels, **(labels or {})}
        lettering = Lettering(self.look, known, share)
        panels = [ax for ax in self.whole.axes if ax not in self._others]
        words = {text: text.get_text() for ax in panels for text in texts_of(ax)}
        heading = subject if name == _UNNAMED else f"{name}: {subject}"
        shown = [*words.values(), *self.keys, *([heading, *fixed] if self.look.title else [])]
        warn_of_missing_glyphs("".join(shown), grid.toml)
        if self._small:
            shrink(panels, (handle for _, handle in self.keys.values()), lettering)
        if not isinstance(self.canvas, Axes):
            self._label_outer_sides()
        with without_glyph_warnings():
            needed = fit_rows(self.axes[0], 0.45 * self.inches, lettering)
            for ax in panels:
                widen_if_flat(ax)
                fit(ax, words, lettering)
            top = self._title(heading, fixed, lettering) if self.look.title else 0
            if isinstance(self.canvas, Axes):
                words.pop(self.canvas.title)
            self._legend(top, lettering)
            if self._small and (engine := self.whole.get_layout_engine()):
                # Labels and ticks can be fitted closely only to panels that have their places.
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "constrained_layout not applied")
                    engine.execute(self.whole)
                    if self._grows and (lack := needed - inches_of(self.axes[0])[1]) > 0:
                        rows = math.ceil(len(self.axes) / self.columns)
                        self.whole.set_figheight(self.whole.get_figheight() + rows * lack)
                        engine.execute(self.whole)
                for ax in panels:
                    fit(ax, words, lettering)
                self._warn_of_slivers()
        return self.canvas

    def _label_outer_sides(self) -> None:
        for i, ax in enumerate(self.axes):
            if self.share[0]:
                lowest = i + self.columns >= len(self.axes)
                ax.tick_params(labelbottom=lowest)
                ax.xaxis.label.set_visible(lowest)
            if self.share[1] and i % self.columns:
                ax.yaxis.label.set_visible(False)

    def _title(self, heading: str, fixed: list[str], lettering: Lettering) -> float:
        """Write the heading over what is held fixed, and return the inches that they take."""
        canvas, small = self.canvas, lettering.size("small")
        on_axes = isinstance(canvas, Axes)
        size = small if on_axes else lettering.size("medium" if self._small else "large")
        room = self.inches if on_axes else self.inches - 0.2
        heading = lettering.marked(lettering.wrap(lettering.worded(heading), room, size, 3))
        lines = 2 if self._small and not self._grows else 4
        caption = lettering.paragraph(fixed, room, small, lines)
        if isinstance(canvas, Axes):
            text = "\n".join(filter(None, [heading, canvas.get_title(), caption]))
            canvas.set_title(text, fontsize=small, **lettering.options)
            return 0
        # The layout makes room for one text only, so the caption leaves blank lines for the other.
        blank = "\n" * math.ceil((heading.count("\n") + 1) * size / small - 0.2)
        title = canvas.suptitle(blank + caption, fontsize=small, color="0.25", **PLAIN)
        top = canvas.text(0.5, 1, heading, ha="center", va="top", size=size, **lettering.options)
        drop = 2 if self._small else 6
        top.set_transform(offset_copy(top.get_transform(), self.whole, y=-drop, units="points"))
        return (title.get_text().count("\n") + 1) * 1.4 * small / 72

    def _legend(self, top: float, lettering: Lettering) -> None:
        """Draw the legend, and give a figure whose size is open room for it and for the title."""
        place, (width, height) = self._place(), self.whole.get_size_inches()
        height += top
        if self.keys and place != "none":
            ranked = sorted(self.keys, key=lambda label: self.keys[label][0])
            entries = [(label, self.keys[label][1]) for label in ranked]
            room = inches_of(self.axes[0])[0]
            if place == "below":
                room = self.inches
            elif place == "right":
                room = 3.2 if self._natural else max(1.2, 0.33 * width)
            legend = draw_legend(self.canvas, self.axes[0], entries, place, room, lettering)
            if self._grows and place in ("below", "right"):
                wide, tall = np.divide(legend.get_window_extent().size, self.whole.dpi)
                width += wide * (place == "right" and self._natural)
                height = height + tall if place == "below" else max(height, tall + 2 * top + 0.1)
        if self._grows:
            self.whole.set_size_inches(width, height)

    def _place(self) -> str:
        if self.look.legend or not isinstance(self.canvas, Axes):
            return self.look.legend or "below"
        if self.whole.get_layout_engine() is None:
            return "best"
        return "below" if self._small else "right"

    def _warn_of_slivers(self) -> None:
        ax = self.axes[0]
        width, height = inches_of(ax)
        # Where the layout finds no room at all, it leaves the panels under the title and legend.
        boxes = [part.get_window_extent() for part in (*self.whole.legends, *self.whole.texts)]
        covered = any(box.overlaps(panel.bbox) for box in boxes for panel in self.axes)
        if covered or width < _SLIVER or height < _SLIVER * (1 if len(ax.get_yticks()) else 0.25):
            warnings.warn(
                "this size leaves too little room for the panels. Give a width alone or a larger "
                "size, show fewer panels, or leave out the title or the legend.",
                FigureWarning,
                stacklevel=1,
            )
