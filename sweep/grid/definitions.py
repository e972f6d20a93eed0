"""Named formulas: check the names that they use, and write them out in terms of each other."""

import graphlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sweep.errors import listing, nearest, printable
from sweep.formula.expression import DELAYS, TIME, Expr, names, substitute, walk
from sweep.formula.operations import FUNCTIONS
from sweep.formula.parse import Formula, Vocabulary
from sweep.formula.tokens import CONSTANTS, NAME, tokenize
from sweep.grid.fields import Field, Table

MAX_NAME = 60  # NetCDF allows 256 bytes, and a letter takes up to four.
MAX_WRITTEN_OUT = 10**8


@dataclass(frozen=True)
class Definition:
    field: Field
    formula: Formula


Definitions = dict[str, Definition]


def read_definitions(table: Table, words: Vocabulary) -> Definitions:
    """The entries that can be read as formulas."""
    formulas = {name: field.formula(words) for name, field in table.items()}
    return {name: Definition(table[name], f) for name, f in formulas.items() if f is not None}


def formulas_of(definitions: Definitions) -> dict[str, Formula]:
    return {name: definition.formula for name, definition in definitions.items()}


def check_name(name: str, field: Field) -> None:
    if not NAME.fullmatch(name) or len(name) > MAX_NAME:
        field.refuse(
            f"not a usable name. A name is a letter followed by up to {MAX_NAME - 1} letters, "
            "digits or underscores, such as N1 or growth_2."
        )
    elif (meaning := tokenize(name)[0].text) in (TIME, *CONSTANTS) or name.lower() == "nan":
        what = "the time" if meaning == TIME else "a constant"
        field.refuse(f"{name} is {what} in every formula. Choose another name, such as {name}1.")


def declare(kinds: Mapping[str, Table]) -> dict[str, str]:
    """What each name is, from tables by kind. No name may be two things."""
    scope = {TIME: "the time"}
    for kind, table in kinds.items():
        for name, field in table.items():
            check_name(name, field)
            if scope.setdefault(name, kind) != kind and name != TIME:
                field.refuse(f"{printable(name)} is {scope[name]} already. Rename one of the two.")
    return scope


def check_known(definitions: Definitions, scope: Mapping[str, str], reported: set[str]) -> None:
    """Refuse each name that has no value, once: `reported` gathers them."""
    for definition in definitions.values():
        for name in names([definition.formula.expr]):
            if name not in scope and name not in reported:
                reported.add(name)
                definition.field.refuse(_no_value(name, scope))


def _no_value(name: str, scope: Mapping[str, str]) -> str:
    shown = printable(name)
    message = f"{shown} has no value. Give it one under [parameters], as in {shown} = 1."
    if name in FUNCTIONS:
        return f"{message} For the function, write {name}({', '.join(FUNCTIONS[name])})."
    if name == "e":
        return f"{message} For the exponential, write exp(x)."
    for cut in range(1, min(len(name), MAX_NAME)):
        if name[:cut] in scope and name[cut:] in scope:
            return f"{message} To multiply, write {name[:cut]}*{name[cut:]}."
    close = nearest(name, [*scope, *CONSTANTS])
    return f"{message} Or did you mean {printable(close)}?" if close else message


def check_uses(
    definitions: Definitions, scope: Mapping[str, str], kinds: Collection[str], remedy: str
) -> None:
    """Refuse a delay, and any name that is not of the given kinds."""
    for definition in definitions.values():
        for e in walk([definition.formula.expr]):
            if e.op in DELAYS or (e.name in scope and scope[e.name] not in kinds):
                used = f"{e.name} ({scope[e.name]})" if e.name else f"{e.op}()"
                definition.field.refuse(f"it cannot depend on {used}. {remedy}")
                break


def write_out(definitions: Definitions) -> dict[str, Expr]:
    """Each formula with the others put in. One that is circular is refused and left out."""
    uses = {
        name: [used for used in names([definition.formula.expr]) if used in definitions]
        for name, definition in definitions.items()
    }
    while True:
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
            break
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            path = listing(circle).replace(", ", " -> ")
            definitions[circle[0]].field.refuse(
                f"circular definition: {path}. Give one of these a value of its own."
            )
            uses = {name: used for name, used in uses.items() if name not in set(circle)}
    written: dict[str, Expr] = {}
    for name in order:
        if name in uses:
            written[name] = substitute([definitions[name].formula.expr], written)[0]
    _check_size(definitions, written)
    return written


def _check_size(definitions: Definitions, written: Mapping[str, Expr]) -> None:
    """Sharing keeps such a formula small here, but no algebra could be done on it."""
    size: dict[Expr, int] = {}
    for e in walk(written.values()):
        size[e] = min(1 + sum(size[a] for a in e.args), MAX_WRITTEN_OUT + 1)
    for name, expr in written.items():
        if size[expr] > MAX_WRITTEN_OUT:
            definitions[name].field.refuse(
                f"with the formulas that it uses written out, it has more than "
                f"{MAX_WRITTEN_OUT:,} operations. Build fewer formulas on one another."
            )
            return
