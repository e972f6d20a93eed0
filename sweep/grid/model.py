"""Read the [model] table."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sweep.errors import printable, suggestion
from sweep.formula.expression import DELAYS, TIME, ZERO, Expr, dependents, names, substitute, walk
from sweep.formula.parse import Vocabulary
from sweep.formula.remedies import TERM, VARIABLE
from sweep.grid.backslashes import with_backslashes
from sweep.grid.community import Community, check_size
from sweep.grid.data import Curve, read_data
from sweep.grid.definitions import (
    Definition,
    Definitions,
    check_known,
    check_name,
    declare,
    first_uses,
    formulas_of,
    read_definitions,
    write_out,
)
from sweep.grid.document import MODEL_TABLES, Document
from sweep.grid.events import EventSource, read_events
from sweep.grid.fields import Field, Table
from sweep.grid.functions import read_functions
from sweep.grid.spec import Model

MAX_VARIABLES = 1000
PARAMETER = "a parameter"
_TIMES = ("continuous", "discrete")


@dataclass(frozen=True)
class ModelSource:
    """A model beside what was written for it. After a mistake some formulas may be missing.

    `scope` says what each name is, `unknown` has the names already refused for having no value,
    and `delays` has each delay, written out, with the place where it stands. `unreadable` is true
    if a formula could not be parsed, so that the names in use are not all known. `others` are the
    formulas of events and of noise, and `written` has the model's tables of the resolved grid.
    """

    model: Model
    description: str
    equations: Definitions
    terms: Definitions
    outputs: Definitions
    ranges: dict[str, tuple[float, float]]
    scope: dict[str, str]
    unknown: set[str]
    delays: dict[Expr, Field]
    unreadable: bool
    words: Vocabulary
    curves: dict[str, Curve]
    events: list[EventSource]
    others: Definitions
    written: dict[str, Mapping[str, Any]]


def read_model(document: Document) -> ModelSource:
    entries = document.model
    given = {key: entries[key].table() if key in entries else {} for key in MODEL_TABLES}
    started, parameters = document.tables["initial"], document.tables["parameters"]
    keys = given["equations"]
    keys = {_variable(key, field, keys, started): field for key, field in keys.items()}
    community = Community(document, given["indices"], keys, given["terms"], given["outputs"])
    rates, measures = community.variables, community.outputs.spread()
    if isinstance(entries["equations"].value, Mapping) and not 1 <= len(rates) <= MAX_VARIABLES:
        entries["equations"].refuse(
            f"there are {len(rates)} variables. A model has from 1 to {MAX_VARIABLES}."
        )
    if not 1 <= len(rates) <= MAX_VARIABLES:
        document.root.report.raise_mistakes()
    community.spread_settings()
    scope = declare(
        {
            VARIABLE: community.rates.heads,
            TERM: community.terms.heads,
            "an index": given["indices"],
            "an array": document.tables["arrays"],
            PARAMETER: parameters,
        }
    )
    scope |= dict.fromkeys(rates, VARIABLE)
    for name, field in community.outputs.heads.items():
        check_name(name, field)
    # An output can be used like a term, unless its name means something else already.
    usable = [name for name in measures if name.partition("[")[0] not in scope]
    scope = dict.fromkeys(measures, "an output") | scope

    mistakes, unknown = len(document.root.report.mistakes), set[str]()
    curves, tabled = read_data(document.tables["data"])
    words, functions = read_functions(
        given["functions"], replace(community.words, functions=tabled, kinds=scope)
    )
    rules = community.read_rules(words, scope, unknown)
    shakes = community.spread(given["noise"])
    for name in [name for name in shakes if name not in rates]:
        shakes.pop(name).refuse(f"the model has no such variable. {suggestion(name, rates)}")
    equations, terms, outputs, noise = (
        read_definitions(table, words) for table in (rates, community.terms.plain, measures, shakes)
    )
    events = read_events(given["events"], community, words)
    further = [*noise.values(), *(d for event in events for d in event.definitions)]
    users = [*equations.values(), *terms.values(), *outputs.values(), *further]
    elements = community.needed_terms(users, words)
    unreadable = len(document.root.report.mistakes) > mistakes
    if not unreadable:
        community.warn_of_unused([*users, *rules.values()])
    others = {str(i): definition for i, definition in enumerate(further)}
    listed, terms = formulas_of(terms | rules), terms | elements
    scope |= dict.fromkeys(community.term_elements, TERM)
    for definitions in (equations, terms, outputs, others):
        check_known(definitions, scope, unknown)
    written = write_out(terms | {name: outputs[name] for name in usable if name in outputs})

    def expand(definitions: Definitions) -> list[Expr]:
        return substitute([d.formula.expr for d in definitions.values()], written)

    def expand_one(definition: Definition) -> Expr:
        return substitute([definition.formula.expr], written)[0]

    signed, tallies = (
        set(community.chosen(entries[key]) if key in entries else ())
        for key in ("signed", "tallies")
    )
    time = entries["time"].choices(_TIMES, "a kind of time") if "time" in entries else []
    name, description = (
        _line(entries[key]) if key in entries else "" for key in ("name", "description")
    )
    shaken = dict(zip(noise, expand(noise), strict=True))
    model = Model(
        name=name or printable(document.name),
        species=tuple(rates),
        equations=tuple(expand(equations)),
        signed=tuple(species in signed or species in tallies for species in rates),
        outputs=dict(zip(outputs, expand(outputs), strict=True)),
        labels=_labels(
            community.labels(given["labels"]), [*scope, *(f"{s}_0" for s in rates), *unknown]
        ),
        events=tuple(event.event(expand_one) for event in events),
        noise=tuple(shaken.get(x, ZERO) for x in rates if noise),
        tallies=tuple(species for species in rates if species in tallies),
        discrete="discrete" in time,
    )
    delays = _delays([equations, terms, outputs, others], written, model.species)
    if community.indices:
        check_size(model, len(delays), entries["equations"])
    limits = _ranges(given["ranges"], [*parameters, *unknown])
    indices, arrays = community.written
    tables: dict[str, Mapping[str, Any]] = {
        "model": _head(model),
        "model.indices": indices,
        "model.functions": functions,
        "model.equations": formulas_of(equations),
        "model.terms": dict(sorted(listed.items())),
        "model.outputs": formulas_of(outputs),
        "model.noise": dict(sorted(formulas_of(noise).items())),
        "model.events": {event.name: event.written for event in events},
        "model.labels": model.labels,
        "arrays": arrays,
        "data": {name: curves[name].written for name in sorted(curves)},
    }
    return ModelSource(
        model=model,
        description=description,
        equations=equations,
        terms=terms,
        outputs=outputs,
        ranges=limits,
        scope=scope,
        unknown=unknown,
        delays=delays,
        unreadable=unreadable,
        words=words,
        curves=curves,
        events=events,
        others=others,
        written=tables,
    )


def _head(model: Model) -> dict[str, Any]:
    """The keys of [model] itself. The later ones stand only where they matter."""
    flags = zip(model.species, model.signed, strict=True)
    signed = [name for name, flag in flags if flag and name not in model.tallies]
    later = {"time": "discrete" * model.discrete, "tallies": model.tallies}
    return {"name": model.name, "signed": signed} | {k: v for k, v in later.items() if v}


def _variable(key: str, field: Field, rates: Table, started: Table) -> str:
    """The name that an equation's key means, so that one slip does not bring on others."""
    derivative = re.fullmatch(r"d(\w+) */ *dt|(\w+)['’′]", key)
    # dN and Ndot are good names too, so only the starts can tell that N is meant.
    if not derivative and key not in started:
        guess = re.fullmatch(r"d(\w+?)(?:_?dt)?|(\w+?)_?dot", key)
        if guess and (meant := guess[1] or guess[2]) in started and meant not in rates:
            derivative = guess
    if derivative:
        key = derivative[1] or derivative[2]
        field.refuse(f'the key is the name of the variable alone. Write {printable(key)} = "...".')
    return key


def _line(field: Field) -> str:
    """Text on one line, with nothing in it that a terminal or a file format would act on."""
    return printable(" ".join(with_backslashes(field.text() or "").split()), 1000)


def _labels(table: Table, known: list[str]) -> dict[str, str]:
    lookup = set(known)
    for name, field in table.items():
        if name not in lookup:
            field.refuse(f"the model has nothing of this name. {suggestion(name, known)}")
    return {name: label for name in sorted(table) if (label := _line(table[name]))}


def _ranges(table: Table, parameters: list[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    lookup = set(parameters)
    for name, field in table.items():
        if name not in lookup:
            field.refuse(f"the model has no such parameter. {suggestion(name, parameters)}")
        elif not isinstance(field.value, list | tuple) or len(field.value) != 2:
            field.expect("the least and the greatest meaningful value, such as [0, 1] or [0, inf]")
        else:
            low, high = (replace(field, value=end).number() for end in field.value)
            ranges[name] = (-math.inf if low is None else low, math.inf if high is None else high)
            if ranges[name][0] > ranges[name][1]:
                field.expect("the least value first")
    return ranges


def _delays(
    groups: list[Definitions], terms: Mapping[str, Expr], species: tuple[str, ...]
) -> dict[Expr, Field]:
    """The delays that can be integrated; the others are refused."""
    uses = first_uses(definition for group in groups for definition in group.values())
    places = {e: definition.field for definition, e in uses if e.op in DELAYS}
    found = dict(zip(substitute(list(places), terms), places.values(), strict=True))
    moving = dependents(found, [*species, TIME])
    delayed: set[Expr] = set()
    for e in walk(found):
        if e.op in DELAYS or any(a in delayed for a in e.args):
            delayed.add(e)
    delays = {}
    for e, field in found.items():
        if any(a in delayed for a in e.args):
            field.refuse(
                f"a delay lies inside {e.op}(). Delay each factor by its whole lag: for "
                "delay(x*delay(y, a), b) write delay(x, b)*delay(y, a + b)."
            )
        elif any(a in moving for a in e.args[1:]):
            culprit = next(name for name in names(e.args[1:]) if name in (*species, TIME))
            field.refuse(
                f"the lag or shape of {e.op}() depends on {culprit}. A delay cannot depend on the "
                f"state or on t: use parameters alone, and give the delayed quantity first."
            )
        else:
            delays[e] = field
    return delays
