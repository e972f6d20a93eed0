"""Names that a grid takes, for those of another format."""

import re
from collections.abc import Iterable

from sweep.formula.expression import TIME
from sweep.formula.operations import FUNCTIONS
from sweep.formula.tokens import CONSTANTS, tokenize
from sweep.grid.definitions import MAX_NAME
from sweep.variables import RESERVED

_KEYWORDS = ("nan", "sum")


def is_free(name: str) -> bool:
    """Whether a variable, a function or a swept parameter could all have this name."""
    return (
        bool(re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII))
        and len(name) <= MAX_NAME - len("_0")
        and name not in RESERVED
        and name.lower() not in _KEYWORDS
        and tokenize(name)[0].text not in (TIME, *CONSTANTS)
        and tokenize(f"{name}(")[0].text not in FUNCTIONS
    )


class Names:
    """Gives each declared name one of ours, its own if it can, and makes up new ones."""

    def __init__(self, declared: Iterable[str]) -> None:
        declared = list(dict.fromkeys(declared))
        self._taken = {name for name in declared if is_free(name)}
        self._tried: dict[str, int] = {}
        self._given = {x: x if is_free(x) else self.new(x) for x in declared}

    def __getitem__(self, name: str) -> str:
        return self._given[name]

    def __contains__(self, name: str) -> bool:
        return name in self._given

    @property
    def changed(self) -> list[str]:
        return [f"{old} is {new}" for old, new in self._given.items() if old != new]

    def new(self, wish: str) -> str:
        stem = re.sub(r"\W+", "_", wish, flags=re.ASCII)[: MAX_NAME - 10]
        stem = f"_{stem}" if stem[:1].isdigit() or not stem else stem
        while True:
            count = self._tried[stem] = self._tried.get(stem, -1) + 1
            name = stem + ("", "_", f"_{count}")[min(count, 2)]
            if name not in self._taken and is_free(name):
                self._taken.add(name)
                return name
