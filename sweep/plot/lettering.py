"""Set a figure's words: their size, their lines, and the mathematics that the user asked for."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.text import Text

from sweep.errors import GridError, show
from sweep.plot.fonts import math_width, points, text_width
from sweep.plot.look import Look
from sweep.plot.text import with_name

_FORMULA = re.compile(r"(?<!\\)\$.+?(?<!\\)\$")
_NEVER = "(?!)"
_LEAST_POINTS = 7


class Lettering:
    """The rules for one figure. `labels` has the label of each name, and `shrink` scales type.

    Only a formula that stands whole in one label is mathematics: two labels that each hold a
    dollar sign may meet in one line.
    """

    def __init__(self, look: Look, labels: Mapping[str, str], shrink: float) -> None:
        self.look, self.shrink = look, shrink
        self.labels = {name: label for name, label in labels.items() if label != name}
        self.options: dict[str, Any] = {"parse_math": look.math, "usetex": False}
        self.formulas: dict[str, float] = {}  # Each one's width in type of one point.
        for name, label in self.labels.items() if look.math else ():
            for formula in _FORMULA.findall(label):
                try:
                    self.formulas[formula] = math_width(formula, 10) / 10
                except ValueError as error:
                    cause = str(error).strip().splitlines()[-1].split(": ", 1)[-1]
                    raise GridError(
                        f"The label of {name}, {show(label)}, has mathematics that cannot be set: "
                        f"{re.split(r', found|  [(]at char', cause)[0]}. matplotlib knows a part "
                        r"of TeX; for a dollar sign write \$."
                    ) from None
        self._formula = _any_of(self.formulas)

    def size(self, usual: float | str) -> float:
        """The points of type that is usually of this size."""
        size = points(usual)
        return max(size * self.shrink, min(size, _LEAST_POINTS))

    def worded(self, text: str) -> str:
        """On one line, and with labels alone if names are not wanted."""
        text = text.replace("\n", " ")
        if self.look.names:
            return text
        pairs = {with_name(label, name): label for name, label in self.labels.items()}
        pairs |= {f"{name} = ": f"{label} = " for name, label in self.labels.items()}
        return re.sub(rf"(?<!\w)(?:{_any_of(pairs)})", lambda found: pairs[found[0]], text)

    def width(self, text: str, size: float) -> float:
        """The inches of the longest line."""
        return max(
            text_width(re.sub(self._formula, "", line), size)
            + size * sum(self.formulas[found] for found in re.findall(self._formula, line))
            for line in text.split("\n")
        )

    def wrap(self, text: str, inches: float, size: float, lines: int = 3) -> str:
        """Break one line to fit a width, never within a formula, and cut off what is too much."""
        if self.width(text, size) <= inches:
            return text
        rows = [""]
        for word in self._words(text, inches, size):
            if rows[-1] and self.width(rows[-1] + word, size) > inches:
                if len(rows) == lines:
                    *kept, _ = self._words(rows[-1], inches - text_width(" …", size), size)
                    fits = self.width(f"{rows[-1]} …", size) <= inches
                    rows[-1] = f"{rows[-1] if fits else ''.join(kept)} …".lstrip()
                    break
                rows.append("")
            rows[-1] = (rows[-1] + word).lstrip(" ")
        return "\n".join(rows)

    def _words(self, text: str, inches: float, size: float) -> Iterator[str]:
        """Each with the space before it. One that is too long comes letter by letter."""
        for word in re.findall(f" ?(?:{self._formula}|[^ ])+", text):
            if self.width(word.strip(), size) <= inches:
                yield word
            else:
                yield from re.findall(f" ?(?:{self._formula}|[^ ])", word)

    def paragraph(self, items: Sequence[str], inches: float, size: float, lines: int) -> str:
        """Items in lines, none of them split, with a count of those that do not fit."""
        rows: list[list[str]] = [[]]

        def fits(*more: str) -> bool:
            return text_width(", ".join([*rows[-1], *more]) + ",", size) <= inches

        for item in items:
            if rows[-1] and not fits(item):
                if len(rows) == lines:
                    break
                rows.append([])
            rows[-1].append(item if fits(item) else self.wrap(item, inches - 0.1, size, 1))
        while left := len(items) - sum(map(len, rows)):
            if not rows[-1] or fits(f"and {left} more"):
                rows[-1].append(f"and {left} more")
                break
            rows[-1].pop()
        return ",\n".join(", ".join(row) for row in rows)

    def marked(self, text: str) -> str:
        """As matplotlib must get it, with `options`."""
        if not self.look.math:
            return text
        return re.sub(rf"({self._formula})|(?<!\\)\$", lambda found: found[1] or r"\$", text)

    def set(self, artist: Text, text: str, inches: float, lines: int = 3) -> None:
        """Give an artist, which has its size already, this text within a width."""
        size = float(artist.get_fontsize())
        artist.set(text=self.marked(self.wrap(self.worded(text), inches, size, lines)))
        artist.set(**self.options)


def _any_of(texts: Mapping[str, Any]) -> str:
    return "|".join(map(re.escape, sorted(texts, key=len, reverse=True))) or _NEVER
