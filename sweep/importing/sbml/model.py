"""From the text of an SBML file to a draft."""

from typing import Any

from sweep.errors import listing
from sweep.formula.expression import symbol
from sweep.importing.draft import Draft, Untranslatable, argument, mentions
from sweep.importing.names import is_free
from sweep.importing.sbml.document import read_document
from sweep.importing.sbml.events import read_events
from sweep.importing.sbml.quantities import Rules, read_quantities
from sweep.importing.sbml.reactions import read_reactions
from sweep.importing.sbml.symbols import Symbols


def read_sbml(text: str, draft: Draft) -> None:
    document = read_document(text, draft)
    model = document.getModel()
    draft.name = model.getName() or model.getId() or draft.name
    symbols = Symbols(model, draft)
    for function in model.getListOfFunctionDefinitions():
        with draft.at(function.getLine()):
            _add_function(function, symbols)
    rules = Rules(read_reactions(model, symbols))
    assigned = _read_rules(model, symbols, rules)
    amounts = read_quantities(symbols, rules)
    read_events(model, symbols, amounts)
    for constraint in model.getListOfConstraints():
        draft.note("constraints are left out: they change nothing in a run.", constraint.getLine())
    draft.raise_refusals()
    _add_outputs(draft, assigned)
    _check_values(draft, symbols)
    if symbols.names.changed:
        changed = listing(symbols.names.changed)
        draft.note(f"Names that a grid needs for itself are changed: {changed}.")
    if any(not species.getHasOnlySubstanceUnits() for species in model.getListOfSpecies()):
        draft.note("A species is a concentration, unless it has only substance units, as in SBML.")


def _add_function(function: Any, symbols: Symbols) -> None:
    """One without arguments is a parameter."""
    draft, name = symbols.draft, symbols.name(function)
    given = [function.getArgument(i).getName() or "" for i in range(function.getNumArguments())]
    ours = {a: a if is_free(a) else symbols.names.new(a) for a in given}
    if len(ours) < len(given):
        raise Untranslatable("two arguments have the same name.")
    body = symbols.read(function.getBody(), {a: argument(ours[a]) for a in given})
    draft.definitions[name] = body
    if given:
        draft.arguments[name] = (*ours.values(),)


def _read_rules(model: Any, symbols: Symbols, rules: Rules) -> list[str]:
    """Assignment rules become definitions, whose names are returned."""
    draft, assigned = symbols.draft, []
    for rule in model.getListOfRules():
        with draft.at(rule.getLine()):
            if rule.isAlgebraic():
                raise Untranslatable(
                    "an algebraic rule cannot be translated. Solve it for its variable, and give "
                    "that an assignment rule."
                )
            name = symbols.quantity(rule.getVariable())
            if name in rules.rates or name in draft.definitions:
                raise Untranslatable(f"{name} has two rules.")
            table = rules.rates if rule.isRate() else draft.definitions
            table[name], draft.lines[name] = symbols.read(rule.getMath()), rule.getLine()
            assigned += [name] * rule.isAssignment()
    for assignment in model.getListOfInitialAssignments():
        with draft.at(assignment.getLine()):
            name = symbols.quantity(assignment.getSymbol())
            if name in rules.starts or name in draft.definitions:
                raise Untranslatable(f"the start of {name} is assigned twice.")
            rules.starts[name] = symbols.read(assignment.getMath())
    return assigned


def _add_outputs(draft: Draft, assigned: list[str]) -> None:
    """An assignment rule that changes, and that the model does not need, is there to be seen."""
    others = {*draft.needed(draft.formulas()), *draft.constants()}
    draft.outputs |= {name: symbol(name) for name in assigned if name not in others}


def _check_values(draft: Draft, symbols: Symbols) -> None:
    formulas = draft.formulas()
    used = mentions([*formulas, *(draft.definitions[x] for x in draft.needed(formulas))])
    for name in dict.fromkeys([*draft.rates, *used]):
        if name in draft.lines and name not in draft.starts and name not in draft.definitions:
            draft.refuse(draft.lines[name], f"{name} has no value. Give it one in the file.")
    for name, element in symbols.quantities.items():
        if element.getElementName() == "speciesReference" and name not in used:
            draft.definitions.pop(name, None)
