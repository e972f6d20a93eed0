"""The options after @. Most concern XPPAUT's windows or its solvers, and not the model."""

import math
from dataclasses import dataclass

from sweep.errors import listing
from sweep.importing.draft import Draft, Untranslatable
from sweep.importing.xpp.formula import leading_number
from sweep.importing.xpp.statements import Statement

_REFUSED = {
    "fold": "fold wraps a variable round a circle, which cannot be translated. Take it out, and "
    "the angle grows instead.",
    "dll_": "a library of compiled code is never run. Write the formulas in the file.",
}


@dataclass(frozen=True)
class Options:
    """`method` is the first letter of its name, by which XPPAUT knows it."""

    method: str = "r"
    total: float = 20.0
    t0: float = 0.0
    delay: float = 0.0


def read_options(statements: list[Statement], draft: Draft) -> Options:
    method, numbers, ignored = Options.method, {}, dict[str, None]()
    for option in statements:
        key = option.name.lower()
        with draft.at(option.line.number):
            if key[:4] in _REFUSED:
                raise Untranslatable(_REFUSED[key[:4]])
            if key.startswith("meth"):
                method = option.body[:1].lower()
            elif known := next((x for x in ("total", "t0", "delay") if key.startswith(x)), ""):
                numbers[known] = leading_number(option.body)
                if math.isinf(numbers[known]):
                    raise Untranslatable(f"{known} is above the largest number, 1.8e308.")
            elif key == "dt" and leading_number(option.body) < 0:
                raise Untranslatable("a negative dt runs the time backwards, which we cannot.")
            else:
                ignored[key] = None
    if ignored:
        draft.note(f"Options of XPPAUT's display and solvers are left out: {listing(ignored, 40)}.")
    return Options(method, **numbers)
