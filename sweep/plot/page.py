"""The figure that is drawn on, and the file that it is saved to."""

import contextlib
import io
import numbers
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from PIL import Image

from sweep.errors import GridError, show
from sweep.plot.fonts import without_glyph_warnings
from sweep.plot.look import Look, Size, read_place, read_size
from sweep.replacing import replacing

Canvas = Axes | Figure | SubFigure
#: Each suffix, with its dots per inch. In the last three only a raster has any.
FORMATS = {"png": 200, "tiff": 600, "tif": 600, "pdf": 300, "svg": 300, "eps": 300}
_MOST_PIXELS = 150e6
_REAL_TEXT: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}


class Blank(Figure):
    """An empty figure that needs no pyplot, and says how whatever is drawn on it should look.

    `size` is a width, such as 3.3 (inches) or "85mm", or a width and a height, such as "85x60mm"
    or (3.3, 2.5). What it leaves open suits the contents. `legend` is "below", "right", a corner
    such as "upper left", or "none". With `math`, what stands between dollar signs in a label is
    mathematics. Without `names`, a label stands in place of a name, not in front of it.
    Its `savefig` embeds real fonts in PDF and EPS, and keeps text as text in SVG.
    """

    def __init__(
        self,
        *args: Any,
        size: Size | None = None,
        title: bool = True,
        legend: str | bool | None = None,
        math: bool = False,
        names: bool = True,
        **kwargs: Any,
    ) -> None:
        width, height = read_size(size)
        self.look = Look(width, height, bool(title), read_place(legend), math, names)
        super().__init__(*args, **kwargs)
        if width:
            self.set_size_inches(width, height or 0.75 * width)

    def draw(self, renderer: Any) -> None:
        with without_glyph_warnings():
            super().draw(renderer)

    def savefig(self, fname: Any, **kwargs: Any) -> None:  # type: ignore[override]
        # A file of several pages embeds its fonts when it is closed, by the settings of that time.
        pdf = sys.modules.get("matplotlib.backends.backend_pdf")
        if pdf and isinstance(fname, pdf.PdfPages):
            return super().savefig(fname, **kwargs)
        with _for_print(self, str(kwargs.get("format") or fname)):
            return super().savefig(fname, **kwargs)


def save(figure: Canvas, path: str | os.PathLike[str], dpi: float | None = None) -> Path:
    """Write a figure as PNG, TIFF, PDF, SVG or EPS, by the path's suffix.

    `dpi` is 200 for PNG and 600 for TIFF unless it is given. A failure leaves no half file.
    """
    path = Path(path)
    kind = path.suffix[1:].lower()
    if kind not in FORMATS:
        raise GridError(f"{path}: a figure's name must end in .png, .tiff, .pdf, .svg or .eps.")
    assert figure.figure is not None
    whole = figure.figure.figure
    if dpi is None:
        dpi = max(FORMATS[kind], whole.dpi if isinstance(whole, Blank) else 0)
    _check_dpi(dpi, whole)
    with replacing(path) as draft, _for_print(whole, kind):
        if kind == "png":
            _save_raster(whole, draft, dpi, compress_level=3)
        elif kind.startswith("tif"):
            _save_tiff(whole, draft, dpi)
        else:
            # Given a name, PostScript takes it for a title.
            with draft.open("wb") as file:
                Figure.savefig(whole, file, format=kind, dpi=dpi)
    return path


def _check_dpi(dpi: float, figure: Figure) -> None:
    most = int((_MOST_PIXELS / figure.get_size_inches().prod()) ** 0.5)
    if not (isinstance(dpi, numbers.Real) and 20 <= dpi <= most):
        raise GridError(f"dpi {show(dpi)}: at this size, give a number from 20 to {most}.")


def _save_raster(figure: Figure, file: Any, dpi: float, **options: Any) -> None:
    """Left to itself, `savefig` resamples every image twice, the first time only for the layout."""
    engine, own_dpi = figure.get_layout_engine(), figure.dpi
    try:
        if engine and isinstance(figure, Blank):
            figure.set_dpi(dpi)
            engine.execute(figure)
            figure.set_layout_engine(None)
        Figure.savefig(figure, file, format="png", dpi=dpi, pil_kwargs=options)
    finally:
        if engine and isinstance(figure, Blank):
            figure.set_dpi(own_dpi)
            figure.set_layout_engine(engine)


def _save_tiff(figure: Figure, path: Path, dpi: float) -> None:
    """As publishers want it: compressed by LZW, and without an alpha channel."""
    buffer = io.BytesIO()
    _save_raster(figure, buffer, dpi, compress_level=0)
    with Image.open(buffer) as image:
        flat = Image.new("RGB", image.size, "white")
        flat.paste(image, mask=image)
    flat.save(path, "TIFF", compression="tiff_lzw", dpi=(dpi, dpi))


@contextlib.contextmanager
def _for_print(figure: Figure, name: str) -> Iterator[None]:
    """The settings for a file whose name or format this is.

    PostScript has no transparency, so in each panel all up to the last translucent layer is
    merged into one picture.
    """
    exact = isinstance(figure, Blank) and figure.look.width
    settings = _REAL_TEXT | ({"savefig.bbox": "standard"} if exact else {})
    with contextlib.ExitStack() as stack:
        stack.enter_context(matplotlib.rc_context(settings))
        stack.enter_context(without_glyph_warnings())
        for ax in figure.axes if name.lower().endswith("ps") else ():
            layers = [*ax.images, *ax.collections, *ax.patches, *ax.lines]
            if orders := [layer.get_zorder() for layer in layers if _is_translucent(layer)]:
                stack.callback(ax.set_rasterization_zorder, ax.get_rasterization_zorder())
                ax.set_rasterization_zorder(max(orders) + 1e-6)
        yield


def _is_translucent(artist: Artist) -> bool:
    if isinstance(artist, AxesImage):
        cells = artist.get_array()
        assert cells is not None
        return bool(np.ma.is_masked(cells) or (cells.shape[2:] == (4,) and not cells[..., 3].all()))
    alphas = [np.atleast_1d(artist.get_alpha() or 1)]
    if isinstance(artist, Collection | Patch):
        colours: Any = artist.get_facecolor(), artist.get_edgecolor()
        alphas += [np.reshape(own, (-1, 4))[:, 3] for own in colours]
    return bool((np.concatenate(alphas) % 1).any())
