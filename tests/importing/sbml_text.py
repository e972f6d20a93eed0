"""Small SBML files, written from their parts. Formulas are in libsbml's infix notation."""

import pytest

libsbml = pytest.importorskip("libsbml", reason="python-libsbml is not installed")

_LISTS = {
    "functionDefinition": "FunctionDefinitions",
    "compartment": "Compartments",
    "species": "Species",
    "parameter": "Parameters",
    "initialAssignment": "InitialAssignments",
    **dict.fromkeys(("assignmentRule", "rateRule", "algebraicRule"), "Rules"),
    "constraint": "Constraints",
    "reaction": "Reactions",
    "event": "Events",
}


def tag(kind, inside="", /, **attributes):
    words = {k: str(v).lower() if isinstance(v, bool) else v for k, v in attributes.items()}
    pairs = "".join(f' {key}="{value}"' for key, value in words.items())
    return f"<{kind}{pairs}>{inside}</{kind}>"


def math(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return " ".join(text.split("\n")[1:])


def listed(kind, parts):
    return tag(f"listOf{kind}", "\n" + "\n".join(parts)) if parts else ""


def sbml(*parts, head="", **attributes):
    """Level 3 version 2, with each part on a line of its own or more."""
    groups = {kind: [] for kind in _LISTS.values()}
    for part in parts:
        groups[_LISTS[part[1:].replace(">", " ").split()[0]]].append(part)
    model = tag("model", "".join(listed(*group) for group in groups.items()), **attributes)
    space = "http://www.sbml.org/sbml/level3/version2/core"
    return f'<sbml xmlns="{space}" level="3" version="2" {head}>{model}</sbml>'


def compartment(id, size=1):
    return tag("compartment", id=id, size=size, spatialDimensions=3, constant=False)


def species(id, compartment="lake", **attributes):
    flags = dict.fromkeys(("hasOnlySubstanceUnits", "boundaryCondition", "constant"), False)
    return tag("species", id=id, compartment=compartment, **(flags | attributes))


def parameters(**values):
    return [tag("parameter", id=id, value=value, constant=False) for id, value in values.items()]


def function(id, formula):
    return tag("functionDefinition", math(formula), id=id)


def rate(variable, formula):
    return tag("rateRule", math(formula), variable=variable)


def rule(variable, formula):
    return tag("assignmentRule", math(formula), variable=variable)


def start(symbol, formula):
    return tag("initialAssignment", math(formula), symbol=symbol)


def reaction(id, reactants, products, law, **local):
    """A count that is text is the identifier of its species reference."""

    def side(kind, counts):
        parts = (
            {"species": x, "id" if isinstance(n, str) else "stoichiometry": n}
            for x, n in counts.items()
        )
        return listed(kind, [tag("speciesReference", constant=False, **part) for part in parts])

    values = [tag("localParameter", id=name, value=value) for name, value in local.items()]
    law = tag("kineticLaw", math(law) + listed("LocalParameters", values)) if law else ""
    inside = side("Reactants", reactants) + side("Products", products) + law
    return tag("reaction", inside, id=id, reversible=False)


def event(trigger, changes, *, initial=True, early=True, **timing):
    inside = tag("trigger", math(trigger), initialValue=initial, persistent=True)
    inside += "".join(tag(kind, math(formula)) for kind, formula in timing.items())
    sets = [tag("eventAssignment", math(value), variable=x) for x, value in changes.items()]
    return tag("event", inside + listed("EventAssignments", sets), useValuesFromTriggerTime=early)
