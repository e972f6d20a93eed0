"""One visitor's page: the map at the left, and its cells at the right.

The page and its state belong to the server's thread. Methods that read, compute or draw run in a
worker's, and `_post` what they have found.
"""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr
from bokeh.document import Document
from bokeh.events import MouseMove, SelectionGeometry, Tap
from bokeh.layouts import column, row
from bokeh.models import BoxSelectTool, Button, ColumnDataSource, Scatter

from sweep import plot
from sweep.cell.report import report
from sweep.errors import GridError
from sweep.explore.controls import Controls
from sweep.explore.frame import Frame, text_box
from sweep.explore.picture import Picture, take
from sweep.explore.readout import readout
from sweep.explore.region import Box, region_grid, run_region
from sweep.explore.slices import Choice, Index, Slice
from sweep.explore.source import Source
from sweep.explore.visit import Visit
from sweep.explore.worker import Worker
from sweep.grid.spec import Grid
from sweep.stopping import Stop, current_stop

MAP, PANEL = (470, 400), (255, 225)
_LEFT, _RIGHT = 630, 670
_LEAST_DRAG = 0.01  # Of a side. Less is a click that slipped.
_HINT = "Point at a cell for its values, click to open it, or drag a box to compute it more finely."


class Page:
    def __init__(self, source: Source, document: Document) -> None:
        self._source, self._document = source, document
        self._controls = Controls(source.ds, source.grid, self._choose)
        self._choice = self._controls.choice
        self._regions: list[xr.Dataset] = []  # Each lies within the one before.
        self._computing = False
        self._shown: Slice | None = None
        self._pointed: Index | None = None
        self._opened: dict[str, float] | None = None

        self._map = Frame("map", MAP)
        self._series, self._portrait = Frame("series", PANEL), Frame("portrait", PANEL)
        self._caption = text_box("caption", _LEFT, wrap=True)
        self._status = text_box("status", _LEFT - 80, wrap=True)
        self._readout = text_box("readout", _RIGHT, lines=10)
        self._report, self._grid_file = text_box("report", _RIGHT), text_box("grid-file", _LEFT)
        self._grid_file.styles = {"user-select": "all"}
        self._back = Button(visible=False, css_classes=["back"])
        self._mark = ColumnDataSource({"x": [], "y": []})
        self._lay_out()

        self._drawing = Worker(partial(self._post, self._show_no_map))
        self._hovering = Worker(partial(self._post, self._show_values))
        self._opening = Worker(partial(self._post, self._show_cell, None, None))
        self._refining = Worker(partial(self._post, self._end_run))
        self._redraw()

    def close(self) -> None:
        for worker in (self._drawing, self._hovering, self._opening, self._refining):
            worker.close()

    def _lay_out(self) -> None:
        chart, box = self._map.plot, BoxSelectTool(renderers=[])
        for colour, width in (("white", 4), ("black", 1.5)):  # No figure uses this marker.
            cross = Scatter(marker="cross", size=24, line_color=colour, line_width=width)
            chart.add_glyph(self._mark, cross)
        chart.add_tools(box)
        chart.toolbar.active_drag = box
        chart.on_event(MouseMove, self._point)
        chart.on_event(Tap, self._click)
        chart.on_event(SelectionGeometry, self._drag)
        self._back.on_click(self._go_back)
        self._readout.text = _HINT
        left = column(
            self._map.layout, self._caption, row(self._back, self._status), self._grid_file
        )
        right = column(self._readout, row(self._series.layout, self._portrait.layout), self._report)
        whole: dict[str, Any] = {"sizing_mode": "stretch_width"}
        self._controls.layout.update(**whole)
        halves = row(left, right, styles={"flex-wrap": "wrap"}, **whole)
        self._document.add_root(column(self._controls.layout, halves, **whole))
        self._document.title = f"{self._source.name} - ecosweep"

    def _post(self, change: Callable[..., None], *arguments: Any) -> None:
        self._document.add_next_tick_callback(partial(change, *arguments))

    # The map

    def _choose(self) -> None:
        before, self._choice = self._choice, self._controls.choice
        if self._plane(before) != self._plane(self._choice):
            self._regions.clear()
            self._end_run("")
        if before == self._choice:
            self._follow()
        else:
            self._redraw()

    def _plane(self, choice: Choice) -> tuple[set[str | None], Index]:
        """What choices must share for a region to serve them both."""
        held = {dim: i for dim, i in choice.held.items() if dim in self._source.grid.dims}
        return {choice.x, choice.y}, held

    def _redraw(self) -> None:
        ds = self._regions[-1] if self._regions else self._source.ds
        self._drawing.start(self._draw, ds, self._choice)

    def _draw(self, ds: xr.Dataset, choice: Choice) -> None:
        self._post(self._show_map, Slice(ds, self._source.grid, choice, MAP))

    def _show_map(self, shown: Slice) -> None:
        self._shown, self._pointed = shown, None
        self._map.show(shown.picture)
        self._caption.text, self._readout.text = shown.picture.title, _HINT
        self._follow()

    def _show_no_map(self, why: str) -> None:
        self._shown, self._caption.text = None, why
        self._map.show(None)

    def _point(self, event: Any) -> None:
        if (cell := self._cell_at(event)) not in (None, self._pointed):
            self._pointed = cell
            self._hovering.start(self._read, self._shown, cell)

    def _read(self, shown: Slice, cell: Index) -> None:
        self._post(self._show_values, readout(shown, cell))

    def _show_values(self, text: str) -> None:
        self._readout.text = text

    def _cell_at(self, event: Any) -> Index | None:
        inside = all(f is not None and 0 <= f <= 1 for f in (event.x, event.y))
        return self._shown.cell(event.x, event.y) if self._shown and inside else None

    # A cell

    def _click(self, event: Any) -> None:
        if self._shown and self._opened is not None and (cell := self._cell_at(event)) is not None:
            self._open(self._shown, cell)

    def _follow(self) -> None:
        """The open cell keeps its place on the map, and goes along with the sliders."""
        if (shown := self._shown) and shown.choice.subject is self._choice.subject:
            self._open(shown, shown.cell(0.5, 0.5) if self._opened is None else {})

    def _open(self, shown: Slice, cell: Index) -> None:
        before = self._opened
        values = (before or {}) | shown.point(cell) | self._controls.spanned
        self._opened = point = {dim: values[dim] for dim in self._source.grid.dims}
        x, y = shown.locate(point)
        self._mark.data = {"x": [x], "y": [y]}
        if point != before:
            wait = " The first may have to wait for the compiler." * (before is None)
            self._report.text = f"Computing the cell.{wait}"
            self._opening.start(self._visit, point)

    def _visit(self, point: dict[str, float]) -> None:
        cell = Visit(self._source.grid, point)
        series = take(partial(plot.time_series, cell), PANEL)
        self._post(self._series.show, series)
        current_stop().check()
        sketch, portrait = cell.sketch(), None
        with contextlib.suppress(GridError):  # Not every cell has one.
            portrait = take(partial(plot.phase_portrait, sketch), PANEL)
        self._post(self._show_cell, series, portrait, report(cell))
        if sketch is not cell:
            self._post(self._portrait.show, take(partial(plot.phase_portrait, cell), PANEL))

    def _show_cell(self, series: Picture | None, portrait: Picture | None, text: str) -> None:
        self._series.show(series)
        self._portrait.show(portrait)
        self._report.text = text

    # A region

    def _drag(self, event: Any) -> None:
        corners, shown = event.geometry, self._shown
        if not (event.final and shown and self._plane(shown.choice) == self._plane(self._choice)):
            return
        ends = [(corners[f"{side}0"], corners[f"{side}1"]) for side in "xy"][: len(shown.scales)]
        if ends and min(abs(first - second) for first, second in ends) >= _LEAST_DRAG:
            box = {s.dim: s.between(*pair) for s, pair in zip(shown.scales, ends, strict=True)}
            self._computing = True
            self._tell("Computing the box ...")
            self._refining.start(self._refine, box, shown.point({}))

    def _refine(self, box: Box, held: dict[str, float]) -> None:
        grid, stop = region_grid(self._source.grid, box, held), current_stop()

        def progress(share: float) -> None:
            self._post(self._show_progress, stop, grid, share)

        progress(0)
        self._post(self._enter, stop, run_region(grid, self._source.workers, progress))

    def _show_progress(self, stop: Stop, grid: Grid, share: float) -> None:
        if not stop.requested:
            self._status.text = f"Computing {grid.size:,} cells with this grid file: {share:.0%}"
            self._grid_file.text = grid.toml

    def _enter(self, stop: Stop, region: xr.Dataset) -> None:
        if not stop.requested:
            self._regions.append(region)
            self._end_run("")
            self._redraw()

    def _go_back(self) -> None:
        if self._regions and not self._computing:
            self._regions.pop()
            self._redraw()
        self._end_run("")

    def _end_run(self, why: str) -> None:
        """Stop computing a region, if one is under way, and speak of the one on show."""
        self._refining.cancel()
        self._computing = False
        self._grid_file.text = self._regions[-1].attrs["grid"] if self._regions else ""
        kept = "This region is not saved. To keep it, run this grid file with ecosweep run."
        self._tell(why or kept * bool(self._regions))

    def _tell(self, status: str) -> None:
        self._status.text = status
        visible = self._computing or bool(self._regions)
        self._back.update(label="Stop" if self._computing else "Back", visible=visible)
