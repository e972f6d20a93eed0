"""Global flags as events: `global sign condition {name=formula;...}`."""

import re

from sweep.errors import listing, printable
from sweep.formula.expression import TIME, ZERO, Expr, names, node, substitute
from sweep.formula.operations import Trait, has
from sweep.importing.draft import Draft, Jump, Untranslatable
from sweep.importing.xpp.formula import Scope
from sweep.importing.xpp.statements import NAME, Statement

_FLAG = re.compile(r"([-+]?[01])(?![\d.]) *+(?:\{([^{}]*)\}|([^{}]++)) *\{([^{}]*)\}")
_ONLY_FOR_XPPAUT = ("out_put", "no_interp")


def read_flag(statement: Statement, scope: Scope, parameters: set[str]) -> Jump | None:
    """None if it changes nothing, or only the start. `parameters` are those that it may set."""
    draft, line = scope.draft, statement.line.number
    if not (found := _FLAG.fullmatch(statement.body)):
        raise Untranslatable("a flag is written global 1 condition {name=formula;...}.")
    sign, condition = int(found[1]), scope.read(found[2] or found[3] or "", line)
    changes = _changes(found[4], scope, line, parameters)
    if not changes:
        return None
    if sign == 0 and condition.name == TIME:
        if early := scope.fixed.intersection(names(changes.values())):
            raise Untranslatable(
                f"XPPAUT has not yet worked out {listing(sorted(early))} when this flag fires. "
                "Write its formula here."
            )
        _set_starts(changes, draft)
        return None
    if sign == 0:
        raise Untranslatable(
            "a flag of sign 0 fires only if a step ends exactly on it. Give it the sign 1 or -1."
        )
    if draft.discrete:
        raise Untranslatable("XPPAUT fires a flag between two steps of a map, which we cannot.")
    if sign == 1 and has(condition, Trait.COMPARES):
        raise Untranslatable("a comparison is never negative, so this never fires. Write a-b.")
    for name in changes:
        draft.make_variable(name)
    sides = condition.args if condition.op == "sub" else (condition, ZERO)
    return Jump({"when": node("ge" if sign > 0 else "le", *sides)}, changes)


def _changes(text: str, scope: Scope, line: int, parameters: set[str]) -> dict[str, Expr]:
    """From the state before. XPPAUT sets the variables in turn, and the parameters after them."""
    draft, changes = scope.draft, dict[str, Expr]()
    for assignment in filter(None, text.replace(" ", "").split(";")):
        word, _, formula = assignment.partition("=")
        name = scope.names.get(word.lower(), "")
        if word.lower() in _ONLY_FOR_XPPAUT:
            draft.note(f"{word} is left out: it concerns XPPAUT's output and steps.", line)
            continue
        if word.lower() == "arret":
            raise Untranslatable("arret ends the run, which an event cannot. Take it out.")
        if not re.fullmatch(NAME, word) or name not in scope.variables | parameters:
            raise Untranslatable(f"a flag sets variables and parameters, not {printable(word)}.")
        value = scope.read(formula, line)
        if earlier := {x: e for x, e in changes.items() if x in scope.variables}:
            # A function sees the new values, but a fixed quantity is not worked out again.
            [opened] = draft.unfolded([value], draft.definitions)
            if not earlier.keys().isdisjoint(names([opened])):
                [value] = substitute([opened], earlier)
        changes[name] = value
    return changes


def _set_starts(changes: dict[str, Expr], draft: Draft) -> None:
    """`global 0 t` fires once, as the run begins."""
    values = draft.unfolded([*changes.values()], draft.constants())
    values = substitute(values, {TIME: ZERO} | draft.starts)
    for name, value in zip(changes, values, strict=True):
        if name in draft.rates:
            draft.starts[name] = value
        else:
            draft.definitions[name] = value
