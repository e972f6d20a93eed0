"""What the fonts can show, and how wide it is."""

import contextlib
import functools
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path

from sweep.errors import listing

_BOX = 1.15  # The width of what stands for a missing glyph, in ems.
_HINTING = 1.03  # Fitted to pixels, text may be this much wider.


class FigureWarning(UserWarning):
    """A figure was drawn, but not as well as it could be."""


def points(size: float | str) -> float:
    """A size of type, which may be a word such as "small"."""
    return FontProperties(size=size).get_size_in_points()


def text_width(text: str, size: float) -> float:
    """The inches that one line of plain text takes, at a size in points."""
    files = _files()
    return (
        _HINTING * size / 72 * sum(_BOX if (a := _advance(c, files)) is None else a for c in text)
    )


def math_width(formula: str, size: float) -> float:
    """The same for mathematics between dollar signs. Raises ValueError if that is unreadable."""
    with without_glyph_warnings():
        font = FontProperties(size=size)
        return _HINTING * text_to_path.get_text_width_height_descent(formula, font, True)[0] / 72


def warn_of_missing_glyphs(shown: str, others: str) -> None:
    """If any is missing from the text that is shown, name those of the other text as well.

    Several figures of one model then give the same warning, which is printed once.
    """
    files = _files()

    def missing(text: str) -> set[str]:
        return {c for c in set(text) if not c.isascii() and _advance(c, files) is None}

    if lacking := missing(shown):
        warnings.warn_explicit(
            f"the font has no {listing(sorted(lacking | missing(others)), 8)}, so figures show a "
            "box for each. Add a font that has them to font.family in a matplotlibrc file.",
            FigureWarning,
            "sweep.plot",  # In place of a file, so that no line of source is quoted.
            0,
        )


@contextlib.contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """matplotlib warns of each missing glyph each time that it measures or draws it."""

    def is_other(record: logging.LogRecord) -> bool:
        return "glyph" not in str(record.msg) and "ubstitut" not in str(record.msg)

    logger = logging.getLogger("matplotlib.mathtext")
    logger.addFilter(is_other)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not")
            yield
    finally:
        logger.removeFilter(is_other)


def _files() -> tuple[str, ...]:
    """The fonts that matplotlib tries, in turn."""
    rc: Any = matplotlib.rcParams
    return _find(*((name, *rc.get(f"font.{name}", ())) for name in rc["font.family"]))


@functools.cache
def _find(*families: tuple[str, ...]) -> tuple[str, ...]:
    """Each family comes with the fonts that it stands for, so that new settings are a new key."""
    return tuple(findfont(FontProperties(family=[name])) for name, *_ in families)


@functools.cache
def _advance(character: str, files: tuple[str, ...]) -> float | None:
    """In ems, in the first font that has the character."""
    for font in map(get_font, files):
        if font.get_char_index(ord(character)):
            font.set_size(100, 72)
            return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100
    return None
