"""Make a variable, a term or a parameter of each species, compartment and parameter.

A species means what its identifier means in SBML's formulas: a concentration, unless it has only
substance units. In a compartment whose size changes it is the amount that reactions change and that
is otherwise kept, so there the amount is held, and the concentration is a term.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import libsbml

from sweep.errors import listing
from sweep.formula.expression import ONE, TIME, ZERO, Expr, number, substitute, symbol
from sweep.importing.draft import Untranslatable
from sweep.importing.sbml.symbols import Symbols


@dataclass
class Rules:
    """What the file says of its quantities: `flows` are the reactions' changes of amounts."""

    flows: dict[str, Expr]
    rates: dict[str, Expr] = field(default_factory=dict)
    starts: dict[str, Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class Amount:
    """The name under which a species' amount is held, and that of its compartment."""

    name: str
    compartment: str


def read_quantities(symbols: Symbols, rules: Rules) -> dict[str, Amount]:
    """The draft has the assignment rules already. Returns the species held as amounts."""
    draft, amounts, firsts = symbols.draft, {}, {}
    species = [x for x, element in symbols.quantities.items() if _is_species(element)]
    moving = draft.resting_on([TIME, *rules.rates, *symbols.jumping, *species])
    jumping = draft.resting_on(symbols.jumping)
    for name, element in symbols.quantities.items():
        with draft.at(element.getLine()):
            if name in rules.flows and (name in rules.rates or name in draft.definitions):
                raise Untranslatable(f"both reactions and a rule change {name}.")
            if name in draft.definitions:
                continue
            size = _size(element, symbols)
            if first := rules.starts.get(name) or _given(element, symbols):
                firsts[name] = first
            held, rate = name, rules.rates.get(name)
            if rate and size.name in jumping:
                raise Untranslatable(f"{name} has a rate rule in a compartment that events resize.")
            if size.name in moving and not rate:
                held = symbols.names.new(f"{name}_amount")
                amounts[name], draft.lines[held] = Amount(held, size.name), element.getLine()
                draft.definitions[name] = draft.outputs[name] = symbol(held) / size
                if first:
                    counted = first.op == "div" and first.args[1] is size
                    firsts[held] = first.args[0] if counted else symbol(name) * size
                size = ONE
            if name in rules.flows:
                rate = rules.flows[name] / size
            if rate or name in symbols.jumping:
                draft.rates[held] = rate or ZERO
                if not rate and not _is_species(element):
                    draft.settings.add(held)
    _give_values(symbols, firsts)
    if amounts:
        draft.note(f"Held as amounts, since their compartment changes size: {listing(amounts)}.")
    return amounts


def _is_species(element: Any) -> bool:
    return element.getTypeCode() == libsbml.SBML_SPECIES


def _volume(species: Any, symbols: Symbols) -> Expr:
    """A compartment without dimensions has none."""
    name = symbols.quantity(species.getCompartment())
    compartment = symbols.quantities[name]
    if compartment.getTypeCode() != libsbml.SBML_COMPARTMENT:
        raise Untranslatable(f"{name} is not a compartment.")
    return ONE if compartment.getSpatialDimensionsAsDouble() == 0 else symbol(name)


def _size(element: Any, symbols: Symbols) -> Expr:
    """The amount for each unit of the quantity."""
    concentration = _is_species(element) and not element.getHasOnlySubstanceUnits()
    return _volume(element, symbols) if concentration else ONE


def _given(element: Any, symbols: Symbols) -> Expr | None:
    """The value in the element's own attributes."""
    kind, value = element.getTypeCode(), math.nan
    if kind == libsbml.SBML_SPECIES:
        volume, counted = _volume(element, symbols), element.getHasOnlySubstanceUnits()
        if element.isSetInitialAmount() and not math.isnan(value := element.getInitialAmount()):
            return number(value) if counted else number(value) / volume
        if element.isSetInitialConcentration():
            value = element.getInitialConcentration()
            return None if math.isnan(value) else number(value) * (volume if counted else ONE)
    elif kind == libsbml.SBML_COMPARTMENT:
        value = element.getSize() if element.isSetSize() or element.getLevel() == 1 else math.nan
        if math.isnan(value):
            symbols.draft.note(f"The compartment {symbols.name(element)} has no size, so it is 1.")
            return ONE
    elif kind == libsbml.SBML_SPECIES_REFERENCE:
        if symbols.name(element) in symbols.targets or not element.isSetStoichiometryMath():
            value = element.getStoichiometry()
    elif element.isSetValue():
        value = element.getValue()
    return None if math.isnan(value) else number(value)


def _give_values(symbols: Symbols, firsts: dict[str, Expr]) -> None:
    """Starts and parameters, as formulas of parameters. A start keeps t: it is the past too."""
    draft = symbols.draft
    moving = draft.resting_on([TIME, *draft.rates, *(firsts.keys() & draft.definitions.keys())])
    moving |= draft.definitions.keys() - draft.constants()
    opening = replace(draft, definitions=draft.definitions | firsts)
    wanted = [x for x in firsts if x not in draft.definitions]
    values = opening.unfolded([firsts[x] for x in wanted], opening.definitions.keys() - moving)
    for name, value in zip(wanted, values, strict=True):
        if name in draft.rates:
            draft.starts[name] = value
        else:
            [draft.definitions[name]] = substitute([value], {TIME: ZERO})
