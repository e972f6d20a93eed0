"""Read [model.functions]: formulas with arguments, which are written out wherever they are used."""

import re
from collections.abc import Mapping
from dataclasses import replace

from sweep.errors import listing, printable
from sweep.formula.expression import Expr, substitute, symbol
from sweep.formula.operations import FUNCTIONS
from sweep.formula.parse import Formula, Function, Vocabulary
from sweep.formula.tokens import NAME, FormulaError, tokenize
from sweep.grid.definitions import check_name
from sweep.grid.fields import Field, Table

_HEAD = re.compile(rf" *({NAME.pattern}) *\(([^()]+)\) *")


def is_free_function(name: str, field: Field, taken: Mapping[str, Function]) -> bool:
    """Whether a function of the grid's own can have this name; if not, it is refused."""
    if not NAME.fullmatch(name):
        check_name(name, field)
    elif (meaning := tokenize(f"{name}(")[0].text) in FUNCTIONS:
        field.refuse(f"{meaning} is a function in every formula. Choose another name.")
    elif name in taken:
        field.refuse(f"there is a function {name} already. Rename one of the two.")
    else:
        return True
    return False


def read_functions(table: Table, given: Vocabulary) -> tuple[Vocabulary, dict[str, Formula]]:
    """The `given` words with the table's functions, and the table as it is to be written."""
    functions, written = dict(given.functions), {}
    words = replace(given, functions=functions)
    waiting: dict[str, Field] = {}
    for key, field in table.items():
        head = _HEAD.fullmatch(key)
        arguments = tuple(word.strip() for word in head[2].split(",")) if head else ()
        if not head or not all(map(NAME.fullmatch, arguments)):
            field.refuse(
                'the key is a name with its arguments, as in "holling(x, a)" = "x/(a + x)".'
            )
        elif len(set(arguments)) < len(arguments):
            field.refuse("two arguments have the same name. Rename one.")
        elif is_free_function(head[1], field, functions):
            functions[head[1]], waiting[head[1]] = _unreadable(arguments), field
    while waiting:
        ready = [
            name for name, field in waiting.items() if waiting.keys().isdisjoint(_calls(field))
        ]
        if not ready:
            next(iter(waiting.values())).refuse(
                f"circular definition among {listing(waiting)}. A function cannot call itself."
            )
            break
        for name in ready:
            arguments = functions[name].arguments
            # Stand-ins keep an argument apart from a parameter of its name in a function it calls.
            bound = {a: symbol(f"@argument{i}") for i, a in enumerate(arguments)}
            if body := waiting.pop(name).formula(replace(words, bound=bound)):
                functions[name] = _with_body(arguments, body.expr)
                written[f"{printable(name)}({', '.join(arguments)})"] = body
    return words, dict(sorted(written.items()))


def _calls(field: Field) -> list[str]:
    try:
        tokens = tokenize(field.value) if isinstance(field.value, str) else []
    except FormulaError:
        return []
    return [token.text for token in tokens if token.kind == "function"]


def _with_body(arguments: tuple[str, ...], body: Expr) -> Function:
    def call(*values: Expr) -> Expr:
        return substitute([body], {f"@argument{i}": v for i, v in enumerate(values)})[0]

    return Function(arguments, call)


def _unreadable(arguments: tuple[str, ...]) -> Function:
    """What stands for a function until its formula is read, so that one mistake brings no more."""
    return Function(arguments, lambda *values: sum(values[1:], values[0]))
