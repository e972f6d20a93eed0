"""The error for bad input, and the wording that its messages share."""

import difflib
import reprlib
from collections.abc import Iterable
from itertools import islice


class GridError(ValueError):
    """Bad input. Each mistake in the message has its file, its key, the cause and the remedy."""


def printable(text: str, width: int = 80) -> str:
    """A user's text, cut short, with nothing in it that a terminal would act on."""
    if len(text) > width:
        text = text[: width - 3] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def show(value: object) -> str:
    """Any value, briefly, much as a grid file would have it."""
    if isinstance(value, str):
        return f'"{printable(value)}"'
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    try:
        return printable(reprlib.repr(value))
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        return "a huge number"


def listing(names: Iterable[str], most: int = 16) -> str:
    """The first few names, with commas between."""
    first = [printable(name) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that was most likely meant, if any is close."""
    folded = {other.casefold()[:80]: other for other in islice(known, 10_000)}
    name = name.casefold()[:80]
    close = difflib.get_close_matches(name, folded, n=10, cutoff=0.5)

    def likeness(other: str) -> tuple[float, list[bool]]:
        """Of equally close names, the one that begins alike."""
        same = [a == b for a, b in zip(other, name, strict=False)]
        return difflib.SequenceMatcher(None, other, name).ratio(), same

    return folded[max(sorted(close), key=likeness)] if close else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """Sentences that offer the nearest known name and list the others."""
    known = list(known)
    close = nearest(name, known)
    guess = f"Did you mean {printable(close)}? " if close else ""
    return f"{guess}Choose from: {listing(known, 30)}." if known else "There is none to choose."
