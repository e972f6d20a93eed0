"""Read [parameters] and [initial]: each is a number, a formula, a list, a range or a draw."""

import itertools
import math
from dataclasses import dataclass

from sweep.errors import listing, printable, show, suggestion
from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import Expr, names, substitute, symbol, walk
from sweep.grid.definitions import (
    Definitions,
    check_known,
    check_uses,
    read_definitions,
    write_out,
)
from sweep.grid.document import OVERRIDE, SETTINGS, VALUES, Document
from sweep.grid.draws import Draw, is_draw, read_draw
from sweep.grid.fields import Field, Table
from sweep.grid.model import PARAMETER, ModelSource
from sweep.grid.rows import Rows, assign
from sweep.grid.samples import Sampling, read_samples
from sweep.grid.series import Range, Series, build_series, compact, is_series, read_series
from sweep.grid.spec import SAMPLE, Axis
from sweep.variables import RESERVED

MAX_AXES = 10
MAX_CELLS = 10**15


@dataclass(frozen=True)
class Sweep:
    """An axis, with the table and key under which it was written."""

    table: str
    key: str
    series: Series
    axis: Axis


@dataclass(frozen=True)
class Values:
    """The parameters and starts as formulas of the axes. After a mistake some may be missing.

    `swept` has every name that was meant as an axis, and `formulas` what is not one, by table.
    `draws` has what differs between samples, by table and key.
    """

    sweeps: list[Sweep]
    swept: list[str]
    formulas: dict[str, Definitions]
    parameters: dict[str, Expr]
    initial: dict[str, Expr]
    draws: dict[tuple[str, str], Draw]
    sampling: Sampling | None

    @property
    def axes(self) -> tuple[Axis, ...]:
        last = [self.sampling.axis] if self.sampling and self.sampling.axis else []
        return (*(sweep.axis for sweep in self.sweeps), *last)


def read_values(document: Document, source: ModelSource, rows: Rows | None) -> Values:
    species = source.model.species
    labels = assign(rows, document, species) if rows else {}
    tables = {key: document.tables[key] for key in document.tables if key in VALUES}
    tables["initial"] = _starts(document, species)
    varying = {
        (table, key): field
        for table, entries in tables.items()
        for key, field in entries.items()
        if is_series(field.value)
    }
    swept = {place: field for place, field in varying.items() if not is_draw(field.value)}
    sweeps = _sweeps(document.root, swept, source)
    _warn_of_crossing(swept)
    draws = _draws({place: f for place, f in varying.items() if place not in swept}, source)
    named = {_dimension(*place): draw for place, draw in draws.items()}
    sampling = read_samples(document, named, labels, len(rows or ()), bool(source.model.noise))
    if sampling and SAMPLE in source.scope:
        document.root.child("samples").refuse(
            f"the samples lie along the dimension {SAMPLE}, which is {source.scope[SAMPLE]} "
            f"already. Rename that, as in {SAMPLE}_1."
        )
    own = {place: symbol(_dimension(*place)) for place in varying}
    own |= {place: sampling.formulas[_dimension(*place)] for place in draws if sampling}
    formulas = {
        table: read_definitions(
            {k: f for k, f in entries.items() if (table, k) not in varying}, source.words
        )
        for table, entries in tables.items()
    }
    for definitions in formulas.values():
        check_known(definitions, source.scope, source.unknown)
    check_uses(
        formulas["parameters"],
        source.scope,
        [PARAMETER],
        "A parameter is a formula of other parameters; what varies belongs under [model.terms]. "
        "To change a built-in model so, start from `ecosweep init NAME --equations`.",
    )
    check_uses(
        formulas["initial"],
        source.scope,
        [PARAMETER, "the time"],
        "A start is a formula of parameters and t; to tie two starts, give both a parameter.",
    )
    inputs = {key: e for (table, key), e in own.items() if table == "parameters"}
    parameters = _parameters(formulas["parameters"], inputs) | inputs
    starts = substitute([d.formula.expr for d in formulas["initial"].values()], parameters)
    initial = dict(zip(formulas["initial"], fold_constants(starts), strict=True))
    initial |= {key: e for (table, key), e in own.items() if table == "initial"}
    _check_unused(document, source, formulas)
    axes = [_dimension(*place) for place in swept]
    return Values(sweeps, axes, formulas, parameters, initial, draws, sampling)


def _dimension(table: str, key: str) -> str:
    return f"{key}_0" if table == "initial" else key


def _starts(document: Document, species: tuple[str, ...]) -> Table:
    """One entry for each species. Its key may be the name of its axis, N2_0 for N2."""
    starts: Table = {}
    for key, field in document.tables["initial"].items():
        name = key if key in species else key.removesuffix("_0")
        if name not in species:
            field.refuse(f"the model has no such variable. {suggestion(key, species)}")
        elif name not in starts or field.source == OVERRIDE:
            starts[name] = field
        elif field not in document.defaults and starts[name].source != OVERRIDE:
            field.refuse(f"the start of {name} is given twice. Keep one.")
    if missing := [name for name in species if name not in starts]:
        document.root.child("initial").refuse(
            f"no start is given for {listing(missing)}. "
            f"Add one under [initial], as in {printable(missing[0])} = 1."
        )
    document.tables["initial"] = starts
    return starts


def _sweeps(root: Field, swept: dict[tuple[str, str], Field], source: ModelSource) -> list[Sweep]:
    if len(swept) > MAX_AXES:
        root.refuse(
            f"there are {len(swept)} axes ({listing(key for _, key in swept)}), and the limit is "
            f"{MAX_AXES}. Give some of them a single number, or draw them, as in "
            "{ uniform = [0, 1] }: any number can be drawn."
        )
        return []
    read = {place: s for place, field in swept.items() if (s := read_series(field)) is not None}
    if (cells := math.prod(map(len, read.values()))) > MAX_CELLS:
        root.refuse(f"the grid has {cells:.3g} cells, which no disk can hold. Use fewer points.")
        return []
    sweeps = []
    for (table, key), series in read.items():
        field, name = swept[table, key], _dimension(table, key)
        if (
            _is_free(field, table, name, source)
            and (values := build_series(field, series)) is not None
        ):
            series = compact(series)
            log = isinstance(series, Range) and series.log
            sweeps.append(Sweep(table, key, series, Axis(name, values, log)))
    return sweeps


def _draws(
    fields: dict[tuple[str, str], Field], source: ModelSource
) -> dict[tuple[str, str], Draw]:
    return {
        (table, key): draw
        for (table, key), field in sorted(fields.items())
        if _is_free(field, table, _dimension(table, key), source) and (draw := read_draw(field))
    }


def _is_free(field: Field, table: str, name: str, source: ModelSource) -> bool:
    """Whether the result can have a coordinate of this name."""
    how, what = ("sampled", "a column") if is_draw(field.value) else ("swept", "an axis")
    if name in RESERVED:
        field.refuse(
            f"{what} cannot be called {name}: the result has a variable or dimension of that "
            f"name. Rename the parameter, as in {name}_1."
        )
    elif table == "initial" and name in source.scope:
        field.refuse(
            f"this {how} start is the {what.split()[1]} {name}, which is {source.scope[name]} "
            "already. Rename that."
        )
    else:
        return True
    return False


def _warn_of_crossing(swept: dict[tuple[str, str], Field]) -> None:
    """DataArrays on one dimension, or columns of one DataFrame, are mostly meant as rows."""
    for ((_, first), a), ((_, second), b) in itertools.combinations(
        itertools.islice(swept.items(), MAX_AXES), 2
    ):
        dims = getattr(a.value, "dims", None)
        series = all(hasattr(field.value, "iloc") for field in (a, b))
        if (dims and dims == getattr(b.value, "dims", None)) or (
            series and a.value.index.equals(b.value.index)
        ):
            b.warn(
                f"{first} and {second} share {f'the dimension {dims[0]}' if dims else 'an index'}, "
                "but as axes each value of one is crossed with each of the other. To run them row "
                f'by row, give "samples": {{"table": {{"{first}": ..., "{second}": ...}}}}. '
                "To cross them without this warning, give their .values."
            )
            return


def _parameters(definitions: Definitions, inputs: dict[str, Expr]) -> dict[str, Expr]:
    written = write_out(definitions)
    bound = fold_constants(substitute(list(written.values()), inputs))
    folded = dict(zip(written, bound, strict=True))
    for name, e in folded.items():
        if e.op == "number" and not math.isfinite(e.value):
            leaves = (leaf.value for leaf in walk([written[name]]))
            if math.isnan(e.value) or all(map(math.isfinite, leaves)):
                definitions[name].field.refuse(
                    f"{show(definitions[name].formula.text)} comes to {show(e.value)}. "
                    "Check the values that it uses; infinity is written inf."
                )
    return folded


def _check_unused(
    document: Document, source: ModelSource, formulas: dict[str, Definitions]
) -> None:
    """A name that a given model lacks is a slip. One that merely has no effect gets a warning."""
    roots = [source.equations, source.outputs, source.others, formulas["initial"]]
    named = source.terms | formulas["parameters"]
    pending = names(d.formula.expr for group in roots for d in group.values())
    used = set(pending)
    while pending:
        if definition := named.get(pending.pop()):
            fresh = [name for name in names([definition.formula.expr]) if name not in used]
            used.update(fresh)
            pending += fresh
    mentioned = used | set(names(d.formula.expr for d in named.values()))
    parameters = document.tables["parameters"]
    known = [name for name in parameters if name in mentioned] + sorted(source.unknown)
    for name, field in parameters.items():
        if name in used or field in document.defaults or source.scope[name] != PARAMETER:
            continue
        foreign = name not in document.declared
        if foreign and name not in mentioned and not source.unreadable:
            remedy = _remedy(name, known, source.model.species, field.source == OVERRIDE)
            field.refuse(f"the model has no such parameter. {remedy}")
        elif home := _home(name, source.model.species):
            field.warn(f"nothing uses this parameter. {home}")
        else:
            wasted = ", so a sweep over it is a wasted run" if is_series(field.value) else ""
            field.warn(f"nothing uses this parameter{wasted}.")
    for name, term in source.terms.items():
        if name not in used and term.field not in document.defaults:
            term.field.warn("nothing uses this term.")


def _remedy(name: str, known: list[str], species: tuple[str, ...], override: bool) -> str:
    if override:
        return suggestion(name, [*known, *(f"{s}_0" for s in species), *SETTINGS["solver"]])
    return _home(name, species) or suggestion(name, known)


def _home(name: str, species: tuple[str, ...]) -> str:
    """Where a start or a setting that was taken for a parameter belongs; "" for other names."""
    if name.removesuffix("_0") in species:
        return f"A start belongs under [initial], as in {name.removesuffix('_0')} = 1."
    for table, keys in SETTINGS.items():
        if name in keys:
            return f"It belongs under [{table}]."
    return ""
