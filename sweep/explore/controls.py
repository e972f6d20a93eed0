"""The menus and sliders that choose a slice."""

from collections.abc import Callable
from typing import Any

import xarray as xr
from bokeh.layouts import row
from bokeh.models import Checkbox, Select, Slider

from sweep.explore.slices import Choice
from sweep.explore.subjects import Subject, subjects_of
from sweep.grid.spec import SAMPLE, Grid
from sweep.plot.text import model_label, number
from sweep.plot.view import swept

_NO_AXIS = "(none)"


class Controls:
    """Calls `changed` whenever the user has moved any of them."""

    def __init__(self, ds: xr.Dataset, grid: Grid, changed: Callable[[], None]) -> None:
        self._ds, self._grid, self._changed = ds, grid, changed
        self._subjects = {subject.name: subject for subject in subjects_of(ds, grid)}
        names = list(self._subjects)
        self._subject = Select(title="show", options=names, value=names[0], css_classes=["show"])
        self._x, self._y = (Select(title=side, css_classes=[side], min_width=90) for side in "xy")
        self._curves = Checkbox(label="threshold curves", active=True, align="end")
        self._curves.visible = grid.along is not None
        own = [dim for subject in self._subjects.values() for dim in subject.own]
        self._holders = {dim: self._holder(dim) for dim in dict.fromkeys([*grid.dims, *own])}
        self._arranging = False
        # What the user last chose. A subject that cannot have those sides does not undo that.
        self._wishes = {self._x: "", self._y: ""}
        self._arrange()
        widgets = [self._subject, self._x, self._y, *self._holders.values()]
        for widget in widgets:
            widget.on_change("value", self._listener(widget))
        self._curves.on_change("active", self._listener(self._curves))
        self.layout = row(*widgets, self._curves, styles={"flex-wrap": "wrap"})

    @property
    def choice(self) -> Choice:
        subject = self._subjects[self._subject.value]
        x, y = (None if side.value == _NO_AXIS else side.value for side in (self._x, self._y))
        held = {dim: round(float(self._holders[dim].value)) for dim in self._held(subject)}
        return Choice(subject, x, y, held, self._curves.active)

    @property
    def spanned(self) -> dict[str, float]:
        """Where the sliders stand of the axes that the map sums up. They choose a cell to open."""
        spans = self._subjects[self._subject.value].spans
        return {dim: self._value(dim) for dim in spans}

    def _value(self, dim: str) -> float:
        return float(self._ds[dim].values[round(self._holders[dim].value)])

    def _held(self, subject: Subject) -> list[str]:
        taken = (self._x.value, self._y.value, *subject.spans)
        return [dim for dim in (*self._grid.dims, *subject.own) if dim not in taken]

    def _holder(self, dim: str) -> Any:
        """A menu of names, or a slider of numbers. Its value is an index."""
        values = self._ds[dim].values
        if values.dtype.kind not in "fiu":
            options = [(str(i), model_label(self._grid, name)) for i, name in enumerate(values)]
            return Select(title=dim, options=options, value="0", max_width=220, css_classes=[dim])
        first = (len(values) - 1) // 2 if dim in self._grid.dims else 0
        end = max(1, len(values) - 1)
        return Slider(start=0, end=end, value=first, show_value=False, width=170, css_classes=[dim])

    def _listener(self, widget: Any) -> Callable[[str, Any, Any], None]:
        def listen(attribute: str, old: Any, new: Any) -> None:
            if self._arranging:
                return
            if widget in self._wishes:
                other = self._x if widget is self._y else self._y
                self._wishes = {widget: new, other: old if other.value == new else other.value}
            self._arrange()
            self._changed()

        return listen

    def _arrange(self) -> None:
        """Give the sides different axes that suit the subject, and show what holds the others."""
        subject, grid = self._subjects[self._subject.value], self._grid
        axes = [dim for dim in swept(self._ds, grid) if dim not in subject.spans]
        axes.sort(key=lambda dim: (dim != grid.along, grid.sampled and dim == SAMPLE))
        axes[:2] = sorted(axes[:2], key=grid.dims.index)
        xs, ys = axes or [_NO_AXIS], [*axes * (min(len(axes), subject.sides) > 1), _NO_AXIS]
        x, y = self._wishes[self._x], self._wishes[self._y]
        x = next(dim for dim in (x, *(d for d in xs if d != y), *xs) if dim in xs)
        y = next(dim for dim in (y, *ys) if dim in ys and (dim != x or dim == _NO_AXIS))
        if subject.along and subject.along != y:
            x = subject.along
        self._arranging = True
        self._x.update(options=xs, value=x, visible=len(xs) > 1)
        self._y.update(options=ys, value=y, visible=len(ys) > 1)
        self._arranging = False
        held = [*self._held(subject), *subject.spans]
        for dim, holder in self._holders.items():
            holder.visible = dim in held and self._ds.sizes[dim] > 1
            if isinstance(holder, Slider):
                # The name alone: a slider's title is not safe for a label.
                holder.title = f"{dim} = {number(self._value(dim))}"
