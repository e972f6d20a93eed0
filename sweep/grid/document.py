"""Gather a grid's tables: the model's defaults, the grid's own values, then the overrides."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sweep.errors import GridError, printable, show, suggestion
from sweep.formula.tokens import normal_name
from sweep.grid.fields import Field, Table
from sweep.grid.files import parse_value, read_toml
from sweep.grid.spec import SAMPLE
from sweep.grid.text import find_file
from sweep.models import BUILT_IN, find_built_in

MODEL_TABLES = (
    "equations",
    "terms",
    "outputs",
    "labels",
    "ranges",
    "indices",
    "functions",
    "events",
    "noise",
)
MODEL_KEYS = ("name", "description", "time", "signed", "tallies", *MODEL_TABLES)
SETTINGS = {
    "solver": (
        "t_max",
        "rtol",
        "atol",
        "extinction_level",
        "early_stop",
        "max_steps",
        "method",
        "noise_step",
    ),
    "thresholds": ("along", "across", "cycles"),
    "output": ("variables", "times"),
    "samples": ("num", "seed", "sensitivity", "file", "table", "labels", "only", "drawn"),
}
OVERRIDE = "override"
VALUES = ("parameters", "initial")
_CONSTANTS = ("arrays", "data")
_HOMES = {key: table for table, keys in SETTINGS.items() for key in keys}
_MISPLACED = {
    **{key: f"It belongs under [{table}]." for key, table in _HOMES.items()},
    **{key: f"Write [model.{key}]." for key in MODEL_TABLES},
    **{key: f"Write [{key}], without model in front." for key in (*VALUES, *_CONSTANTS)},
    **dict.fromkeys(("workers", "scheduler"), "Where a sweep runs is set on the command line."),
    "outputs": "Write [model.outputs] for formulas to average, [output] for what a result holds.",
    **dict.fromkeys(("signed", "tallies"), "It belongs under [model]."),
}
_NO_MODEL = (
    'no model is given. Put model = "constant_harvest" on the first line, above every [table], '
    "or give your own under [model.equations]."
)


@dataclass
class Document:
    """The tables of a grid, of which only the keys have been checked.

    `tables` holds all but [model], in the order of the file. `defaults` are
    the entries that a built-in or a model file gave, and `declared` the parameters that stand
    in the model's own file. `overridden` has the names that overrides replaced, and `replaced`
    the values that those had.
    """

    root: Field
    name: str
    model: Table
    tables: dict[str, Table]
    defaults: set[Field]
    declared: set[str]
    overridden: set[str]
    replaced: dict[str, Any]


def gather(root: Field, overrides: Mapping[str, Any]) -> Document:
    top = root.table(("model", *VALUES, *_CONSTANTS, *SETTINGS), _MISPLACED)
    tables = _tables(top)
    document = Document(root, "model", {}, tables, set(), set(tables["parameters"]), set(), {})
    model = top.get("model")
    if model is not None and isinstance(model.value, str | Path):
        model = _include(document, replace(model, value=str(model.value)), root.folder)
    elif model is None:
        root.refuse(_NO_MODEL)
    elif not isinstance(model.value, Mapping):
        model.expect("the name of a built-in model, the path of a model file or a [model] table")
        model = None
    if model is not None:
        document.model = model.table(MODEL_KEYS, _MISPLACED)
        if "equations" not in document.model:
            model.refuse('there are no equations. Add [model.equations] with x = "r*x", say.')
        for key, value in overrides.items():
            _override(document, normal_name(str(key)).strip(), value)
    return document


def _tables(top: Table) -> dict[str, Table]:
    tables = {
        key: field.table(SETTINGS.get(key), _MISPLACED)
        for key, field in top.items()
        if key != "model"
    }
    return tables | {key: {} for key in (*VALUES, *_CONSTANTS, *SETTINGS) if key not in tables}


def _include(document: Document, field: Field, folder: Path) -> Field | None:
    """Take the defaults of a built-in or a model file, and return its [model] table."""
    if (name := field.text()) is None:
        return None
    built_in = find_built_in(name)
    path = built_in or find_file(folder, field.value, ".toml")
    if path is None:
        looked = printable(str(folder / name), 300)
        field.refuse(
            f"{show(name)} is not a built-in model, and there is no file {looked}. "
            + suggestion(name, BUILT_IN)
        )
        return None
    try:
        content = read_toml(path)
    except GridError as error:
        field.report.mistakes.append(str(error))
        return None
    document.name = path.stem
    source = path.stem if built_in else printable(str(path), 300)
    root = Field(content, field.report, source, folder=path.parent)
    top = root.table(("model", *VALUES, *_CONSTANTS, "solver"), _MISPLACED)
    defaults = _tables(top)
    document.declared = set(defaults["parameters"])
    for key, table in defaults.items():
        for entry_name, entry in table.items():
            document.tables[key].setdefault(entry_name, entry)
            document.defaults.add(entry)
    if "model" in top and isinstance(top["model"].value, Mapping):
        return top["model"]
    root.refuse("a model file gives its own equations. Add [model.equations].")
    return None


def _awaits_value(document: Document, name: str) -> bool:
    """Whether a formula uses the name, and it is no term or output: then it is a parameter."""
    parts = (document.model.get(key) for key in ("equations", "terms", "outputs"))
    tables = [part.value for part in parts if part and isinstance(part.value, Mapping)]
    texts = [text for table in tables for text in table.values()]
    texts += [field.value for key in VALUES for field in document.tables[key].values()]
    used = any(isinstance(text, str) and re.search(rf"\b{name}\b", text) for text in texts)
    return used and not any(name in table for table in tables)


def _override(document: Document, key: str, value: Any) -> None:
    value = parse_value(value) if isinstance(value, str) else value
    field = Field(value, document.root.report, OVERRIDE, printable(key))
    equations = document.model["equations"].value if "equations" in document.model else ()
    keys = equations if isinstance(equations, Mapping) else ()
    species = [normal_name(str(s)).partition("[")[0] for s in keys]
    parameters = document.tables["parameters"]
    table, _, name = key.rpartition(".")
    if not table and name not in parameters:
        if name not in species and name.removesuffix("_0").partition("[")[0] in species:
            name = name.removesuffix("_0")
        if name.partition("[")[0] in species:
            table = "initial"
        elif name in _HOMES and not _awaits_value(document, name):
            table = _HOMES[name]
        elif name == SAMPLE and not _awaits_value(document, name):
            table, name = "samples", "only"
    table = table or "parameters"
    if table not in VALUES and name not in SETTINGS.get(table, ()):
        field.refuse(f"there is no such setting. {suggestion(name, _HOMES)}")
        return
    entries, dimension = document.tables[table], f"{name}_0" if table == "initial" else name
    if table in VALUES and (old := entries.get(name, entries.get(dimension))):
        document.replaced[dimension] = old.value
    entries[name] = field
    if table != "samples":
        document.overridden.add(dimension)
