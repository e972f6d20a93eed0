"""Each reaction as a term, and what they do to the amount of each species."""

import math
from collections import Counter, defaultdict
from typing import Any

from sweep.errors import printable
from sweep.formula.expression import ZERO, Expr, node, number, symbol
from sweep.importing.draft import Untranslatable
from sweep.importing.sbml.symbols import Symbols, participants


def read_reactions(model: Any, symbols: Symbols) -> dict[str, Expr]:
    """The rate of change of the amount of each species that reactions change."""
    draft, flows = symbols.draft, defaultdict[str, Expr](lambda: ZERO)
    reactions = [*model.getListOfReactions()]
    uses = Counter(p.getId() for reaction in reactions for p in _locals(reaction.getKineticLaw()))
    for reaction in reactions:
        name = symbols.name(reaction)
        with draft.at(reaction.getLine()):
            draft.definitions[name] = _rate(reaction, symbols, uses)
            for species, count in _net_counts(reaction, symbols).items():
                loses = count.op == "neg" or count.value < 0
                flow = (-count if loses else count) * symbol(name)
                flows[species] = flows[species] - flow if loses else flows[species] + flow
    changes = {}
    for name, flow in flows.items():
        species = symbols.quantities[name]
        with draft.at(species.getLine()):
            if flow is not ZERO and not species.getBoundaryCondition():
                factor = species.getConversionFactor() or model.getConversionFactor()
                changes[name] = symbol(symbols.quantity(factor)) * flow if factor else flow
    return changes


def _locals(law: Any) -> list[Any]:
    return [law.getParameter(i) for i in range(law.getNumParameters())] if law else []


def _rate(reaction: Any, symbols: Symbols, uses: Counter[str]) -> Expr:
    """A local parameter keeps its name if no other has it, and else takes the reaction's too."""
    draft, law, local = symbols.draft, reaction.getKineticLaw(), {}
    if reaction.isSetFast() and reaction.getFast():
        raise Untranslatable(
            "a fast reaction is an algebraic equation, which cannot be translated."
        )
    if law is None or not law.isSetMath():
        raise Untranslatable(f"the reaction {printable(reaction.getId())} has no kinetic law.")
    for parameter in _locals(law):
        own = parameter.getId()
        shared = uses[own] > 1 or own in symbols.names
        name = symbols.names.new(f"{own}_{reaction.getId()}" if shared else own)
        if not parameter.isSetValue() or math.isnan(parameter.getValue()):
            raise Untranslatable(f"the local parameter {printable(own)} has no value.")
        draft.definitions[name], local[own] = number(parameter.getValue()), symbol(name)
        symbols.place(name, parameter)
        if draft.labels.get(name) == own:
            del draft.labels[name]
    return symbols.read(law.getMath(), local)


def _net_counts(reaction: Any, symbols: Symbols) -> dict[str, Expr]:
    counts = defaultdict[str, Expr](lambda: ZERO)
    for part, side in participants(reaction):
        name = symbols.quantity(part.getSpecies())
        if symbols.quantities[name].getElementName() not in ("species", "specie"):
            raise Untranslatable(f"{name} takes part in the reaction, but is no species.")
        count = _count(part, symbols)
        counts[name] = counts[name] + count if side > 0 else counts[name] - count
    return counts


def _count(part: Any, symbols: Symbols) -> Expr:
    if part.isSetStoichiometryMath():
        return symbols.read(part.getStoichiometryMath().getMath())
    if part.isSetId() and symbols.name(part) in symbols.targets:
        return symbol(symbols.name(part))
    if math.isnan(count := part.getStoichiometry()):
        raise Untranslatable(f"the stoichiometry of {printable(part.getSpecies())} is missing.")
    return (
        number(count) if part.getDenominator() == 1 else node("div", count, part.getDenominator())
    )
