"""A picture or a text on the page. Nothing that is handed to these is read as markup."""

import html
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import (
    ColumnDataSource,
    Div,
    FixedTicker,
    ImageURL,
    LinearAxis,
    NoOverlap,
    PlainText,
    Plot,
    PreText,
    Range1d,
)

from sweep.explore.picture import SWATCH, Picture, Side, Size

_MARGIN = 75  # For the ticks and the label at the left, so that the frame stays in its place.
_KEY = (
    '<span style="display: inline-block; margin-right: 1em"><img alt="" src="{}" '
    f'width="{SWATCH[0]}" height="{SWATCH[1]}" style="vertical-align: middle"> {{}}</span>'
)


def text_box(name: str, width: int, lines: int | None = None, wrap: bool = False) -> PreText:
    """With `lines` it has that height, so that what follows does not move."""
    style = "margin: 0; font: 11px/14px monospace;"
    style += f"height: {14 * lines}px;" if lines else ""
    style += "white-space: pre-wrap; font: 13px sans-serif;" * wrap
    sheet = f"pre {{ {style} width: {width}px }}"
    return PreText(css_classes=[name], disable_math=True, stylesheets=[sheet])


class Frame:
    """A panel with its legend. The coordinates of its `plot` are the fractions of the sides."""

    def __init__(self, name: str, size: Size) -> None:
        self.plot, self._image = _plot(size, min_border_left=_MARGIN, css_classes=[name])
        self._bar, self._colours = _plot((14, size[1]), min_border_right=_MARGIN, visible=False)
        self._x, self._y = _axis(self.plot, "below"), _axis(self.plot, "left")
        self._scale = _axis(self._bar, "right")
        self._legend = Div(width=size[0] + _MARGIN, disable_math=True, css_classes=[f"{name}-keys"])
        self.layout = column(row(self.plot, self._bar), self._legend, visible=False)

    def show(self, picture: Picture | None) -> None:
        self.layout.visible = picture is not None
        if picture is None:
            return
        self._image.data = {"url": [picture.image]}
        _label(self._x, picture.x)
        _label(self._y, picture.y)
        self._bar.visible = picture.bar is not None
        if picture.bar:
            self._colours.data = {"url": [picture.bar.image]}
            _label(self._scale, picture.bar.side)
        keys = (_KEY.format(swatch, html.escape(label)) for label, swatch in picture.keys.items())
        self._legend.text = " ".join(keys)


def _plot(size: Size, **options: Any) -> tuple[Plot, ColumnDataSource]:
    """A plot that one image fills, and where to put that."""
    plot = Plot(
        x_range=Range1d(0, 1),
        y_range=Range1d(0, 1),
        frame_width=size[0],
        frame_height=size[1],
        min_border_top=8,
        outline_line_color="black",
        toolbar_location=None,
        **options,
    )
    source = ColumnDataSource({"url": []})
    plot.add_glyph(source, ImageURL(url="url", x=0, y=1, w=1, h=1))
    return plot, source


def _axis(plot: Plot, place: Any) -> LinearAxis:
    axis = LinearAxis(
        ticker=FixedTicker(),
        major_label_policy=NoOverlap(),
        axis_label=PlainText(""),
        axis_label_text_font_style="normal",
    )
    plot.add_layout(axis, place)
    return axis


def _label(axis: Any, side: Side) -> None:
    axis.ticker.ticks, axis.major_label_overrides = list(side.ticks), side.ticks
    if axis.axis_label.text != side.label:
        axis.axis_label = PlainText(side.label)
