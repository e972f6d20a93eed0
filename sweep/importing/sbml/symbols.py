"""The identifiers of an SBML model, and its formulas in our names for them."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from typing import Any

from sweep.errors import printable
from sweep.formula.expression import Expr, symbol
from sweep.importing.draft import Draft, Untranslatable
from sweep.importing.names import Names
from sweep.importing.sbml.mathml import read_math


class Symbols:
    """`quantities` are the elements that have a value, by our names.

    `jumping` are those that events set, and `targets` those that events, rules or assignments do.
    """

    def __init__(self, model: Any, draft: Draft) -> None:
        self.draft = draft
        reactions = [*model.getListOfReactions()]
        quantities = [
            *model.getListOfSpecies(),
            *model.getListOfParameters(),
            *model.getListOfCompartments(),
            *(part for r in reactions for part, _ in participants(r) if part.isSetId()),
        ]
        functions = [*model.getListOfFunctionDefinitions()]
        elements = [*quantities, *reactions, *functions]
        self.names = Names(element.getId() for element in elements)
        for element in elements:
            if (name := self.name(element)) in draft.lines:
                draft.refuse(element.getLine(), f"{printable(element.getId())} is declared twice.")
            self.place(name, element)
        self.quantities = {self.name(element): element for element in quantities}
        jumps = [a for e in model.getListOfEvents() for a in e.getListOfEventAssignments()]
        self.jumping = self._ours(jump.getVariable() for jump in jumps)
        self.targets = self.jumping | self._ours(r.getVariable() for r in model.getListOfRules())
        self.targets |= self._ours(a.getSymbol() for a in model.getListOfInitialAssignments())
        self._values = {x.getId(): symbol(self.name(x)) for x in (*quantities, *reactions)}
        self._functions = {f.getId(): (self.name(f), f.getNumArguments()) for f in functions}

    def _ours(self, identifiers: Iterable[str]) -> set[str]:
        return {self.names[x] for x in identifiers if x in self.names}

    def name(self, element: Any) -> str:
        return self.names[element.getId()]

    def place(self, name: str, element: Any) -> None:
        self.draft.lines[name] = element.getLine()
        if (label := " ".join(element.getName().split())) and label != name:
            self.draft.labels[name] = label

    def quantity(self, identifier: str) -> str:
        if identifier not in self.names or self.names[identifier] not in self.quantities:
            raise Untranslatable(f"the model has no quantity called {printable(identifier)}.")
        return self.names[identifier]

    def read(self, tree: Any, local: Mapping[str, Expr] | None = None) -> Expr:
        symbols = ChainMap(dict(local or {}), self._values)
        return read_math(tree, symbols, self._functions, self.draft)


def participants(reaction: Any) -> list[tuple[Any, int]]:
    """Its species references, with -1 for a reactant and 1 for a product."""
    reactants = [(part, -1) for part in reaction.getListOfReactants()]
    return reactants + [(part, 1) for part in reaction.getListOfProducts()]
