"""Named formulas: check the names that they use, and write them out in terms of each other."""

import graphlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from sweep.errors import listing, nearest, printable
from sweep.formula.expression import DELAYS, TIME, Expr, dependents, rebuilt, walk
from sweep.formula.operations import FUNCTIONS, VECTOR
from sweep.formula.parse import Formula, Vocabulary
from sweep.formula.tokens import CONSTANTS, NAME, FormulaError, tokenize
from sweep.grid.fields import Field, Table
from sweep.grid.foreign import remedy_for_latex

MAX_NAME = 60  # NetCDF allows 256 bytes, and a letter takes up to four.
MAX_WRITTEN_OUT = 10**8
# Names that would change the model if they were given just any value.
_MEANT = {
    **dict.fromkeys(("time", "times", "t"), "The time is written t."),
    "pi": "The constant is written pi.",
    "e": "For the exponential, write exp(x).",
}


@dataclass(frozen=True)
class Definition:
    """`formula` is what was `written`, or for an indexed key that of one element."""

    field: Field
    formula: Formula
    written: Formula


Definitions = dict[str, Definition]


def read_definitions(table: Table, words: Vocabulary) -> Definitions:
    """The entries that can be read as formulas."""
    definitions, rules = {}, dict[str, Formula | None]()
    for name, field in table.items():
        key = field.rule or name
        if key not in rules:
            rules[key] = replace(field, binding={}).formula(words)
        if written := rules[key]:
            try:
                expr = words.at(written.expr, field.binding) if words.at else written.expr
                definitions[name] = Definition(field, Formula(expr, written.text), written)
            except FormulaError as error:
                field.refuse(str(error))
                rules[key] = None
    return definitions


def formulas_of(definitions: Definitions) -> dict[str, Formula]:
    """As they were written: a rule stands for all its elements."""
    return {d.field.rule or name: d.written for name, d in definitions.items()}


def check_name(name: str, field: Field) -> None:
    if "[" in name and field.key.rpartition(".")[0] in ("", "parameters"):
        field.refuse(
            "a parameter has no subscript. Give numbers for each element under [arrays], and "
            'formulas under [model.terms]: "g[i]" = "r[i]" beside "g[3]" = "s" sweeps one by s.'
        )
    elif not NAME.fullmatch(name) or len(name) > MAX_NAME:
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
    for definition, e in first_uses(definitions.values()):
        if e.op == "symbol" and e.name not in scope and e.name not in reported:
            reported.add(e.name)
            cause = remedy_for_latex(definition.field.value) or _no_value(e.name, scope)
            replace(definition.field, rule="", binding={}).refuse(cause)


def first_uses(definitions: Iterable[Definition]) -> Iterator[tuple[Definition, Expr]]:
    """Each node once, with the first definition that has it."""
    seen: set[Expr] = set()
    for definition in definitions:
        fresh = [
            e for e in walk([definition.formula.expr], lambda e: e not in seen) if e not in seen
        ]
        seen.update(fresh)
        yield from ((definition, e) for e in fresh)


def _no_value(name: str, scope: Mapping[str, str]) -> str:
    shown = printable(name)
    if meant := _MEANT.get(name.lower()):
        return f"{shown} has no value. {meant} If it is a parameter, give it under [parameters]."
    message = f"{shown} has no value. Give it one under [parameters], as in {shown} = 1."
    if name in FUNCTIONS:
        return f"{message} For the function, write {name}({', '.join(FUNCTIONS[name])})."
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
    involved = dependents((d.formula.expr for d in definitions.values()), definitions)
    uses = {
        name: [
            e.name for e in walk([d.formula.expr], involved.__contains__) if e.name in definitions
        ]
        for name, d in definitions.items()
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
    new: dict[Expr, Expr] = {}
    for name in order:
        if name in uses:
            expr = definitions[name].formula.expr
            for e in walk([expr], lambda e: e in involved and e not in new):
                if e not in new:
                    new[e] = rebuilt(e, new) if e.args and e in involved else written.get(e.name, e)
            written[name] = new[expr]
    _check_size(definitions, written)
    return written


def _check_size(definitions: Definitions, written: Mapping[str, Expr]) -> None:
    """Sharing keeps such a formula small here, but no algebra could be done on it."""
    size: dict[Expr, int] = {}
    for e in walk(written.values()):
        inner = [size[a] for a in e.args]  # No algebra looks into a vector.
        size[e] = min(1 + (max(inner) if e.op == VECTOR else sum(inner)), MAX_WRITTEN_OUT + 1)
    for name, expr in written.items():
        if size[expr] > MAX_WRITTEN_OUT:
            definitions[name].field.refuse(
                f"with the formulas that it uses written out, it has more than "
                f"{MAX_WRITTEN_OUT:,} operations. Build fewer formulas on one another."
            )
            return
