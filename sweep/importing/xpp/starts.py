"""Where each variable starts, and its past.

In XPPAUT these are two things. The last `init` or x(0)= sets the start, to the number with which
its text begins. Only x(0)= sets the past, as a formula, and without one the past is 0. An array's
x[1..4](0)= is worked out as a formula, comes after all the others, and sets no past.
"""

from sweep.errors import listing, printable
from sweep.formula.expression import TIME, ZERO, Expr, node, number, substitute, symbol, walk
from sweep.importing.draft import Draft, Untranslatable
from sweep.importing.xpp.formula import Scope, leading_number, read_number
from sweep.importing.xpp.statements import Kind, Statement


def read_starts(statements: list[Statement], scope: Scope) -> dict[str, Expr]:
    """Give the draft its starts, and return the pasts."""
    draft, pasts, last = scope.draft, {}, {}
    for statement in sorted(statements, key=_is_array):
        with draft.at(statement.line.number):
            if (name := scope.names.get(statement.name.lower(), "")) not in scope.variables:
                raise Untranslatable(f"{printable(statement.name)} has a start but no equation.")
            if statement.kind is Kind.START and not _is_array(statement):
                pasts[name] = scope.read(statement.body, statement.line.number)
            last[name] = statement
    draft.starts |= dict.fromkeys(draft.rates, ZERO)
    delayed = _delayed(draft)
    for name, statement in last.items():
        with draft.at(statement.line.number):
            draft.starts[name] = _start(statement, scope, name in delayed)
    if unstarted := [name for name in draft.rates if name not in last]:
        draft.note(f"No start is given for {listing(unstarted)}, so it is 0, as in XPPAUT.")
    return pasts


def _is_array(statement: Statement) -> bool:
    return statement.kind is Kind.START and statement.line.ranged


def _at_start(formula: Expr) -> Expr:
    return substitute([formula], {TIME: ZERO})[0]


def _start(statement: Statement, scope: Scope, delayed: bool) -> Expr:
    if statement.kind is Kind.INIT:
        return read_number(statement.body)
    formula = _at_start(scope.read(statement.body, statement.line.number))
    if _is_array(statement):
        return formula
    read = leading_number(statement.body)
    if scope.draft.value(formula) != read and not delayed:
        raise Untranslatable(
            f"XPPAUT takes a formula here only as the past of a delay, and starts {statement.name} "
            f"at {read:g}. Write the number that is meant; in the grid a formula will do."
        )
    return number(read)


def _delayed(draft: Draft) -> set[str]:
    formulas = [*draft.formulas(), *draft.definitions.values()]
    return {e.args[0].name for e in walk(formulas) if e.op == "delay"}


def add_pasts(pasts: dict[str, Expr], draft: Draft, longest: float) -> None:
    """Our starts are the pasts too. `longest` is the option `delay`."""
    delayed, time, jumping = _delayed(draft), symbol(TIME), []
    if delayed and longest <= 0:
        draft.note("The delays are kept, though XPPAUT ignores them until @ delay= is set.")
    for name in (name for name in draft.rates if name in delayed):
        past, start = pasts.get(name, ZERO), draft.starts[name]
        if draft.discrete:  # XPPAUT stores the past one step early.
            [past] = substitute([past], {TIME: time + 1})
        if draft.value(_at_start(past)) == draft.value(start) and start.op == "number":
            draft.starts[name] = past
        else:
            draft.starts[name] = node("where", node("lt", time, 0), past, start)
            jumping.append(name)
    if jumping:
        draft.note(
            f"The past of {listing(jumping)} does not join its start. That is as in XPPAUT, where "
            "init sets no past, which is then 0. For a constant past, give the start alone."
        )
