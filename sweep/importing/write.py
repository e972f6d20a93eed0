"""A draft as a commented grid file."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from sweep.errors import listing, printable
from sweep.formula.expression import Expr
from sweep.formula.tokens import number_text
from sweep.grid.write import table_text, value_text
from sweep.importing.draft import Draft
from sweep.importing.roles import Roles
from sweep.importing.spelling import spell

_WIDTH, _MOST_COMMENTS, _REALISATIONS = 100, 40, 100


def assumptions(draft: Draft, roles: Roles) -> list[str]:
    """All that the reader of the grid should know, in sentences."""
    other = {*roles.signed, *roles.stocks, *roles.tallies}
    groups = {
        "Populations, since none can fall below zero while the parameters keep their signs: {}.": [
            x for x in draft.rates if x not in other
        ],
        "Taken for populations, which are lost at zero, though the file's equations would go on "
        "below it: {}. List under signed any that may be negative.": roles.stocks,
        **{
            f"Signed, since {cause}: {{}}.": [x for x, why in roles.signed.items() if why == cause]
            for cause in dict.fromkeys(roles.signed.values())
        },
        "Tallies, which are not judged, since nothing depends on them: {}.": roles.tallies,
    }
    said = [text.format(listing(found)) for text, found in groups.items() if found]
    if roles.signed.keys() - draft.settings:
        said.append("A signed variable never counts as extinct. Take a population off that list.")
    notes = sorted(draft.notes.items(), key=lambda note: note[1] or math.inf)
    return said + [f"Line {line}: {text}" if line else text for text, line in notes]


def grid_file(draft: Draft, roles: Roles) -> str:
    used, constants = set(draft.needed(draft.formulas())), draft.constants()
    functions = {x: e for x, e in draft.definitions.items() if x in draft.arguments}
    named = {x: e for x, e in draft.definitions.items() if x not in functions}
    parameters = {x: e for x, e in named.items() if x in constants}
    terms = {x: e for x, e in named.items() if x not in constants}
    known = {*draft.rates, *draft.outputs, *used.intersection(parameters)}
    labels = {x: printable(label, 200) for x, label in draft.labels.items() if x in known}
    swept = _to_sweep({x: e for x, e in parameters.items() if x in used})
    meaning = "The next value" if draft.discrete else "The rate of change"
    parts = [
        _preface(draft, roles),
        _head(draft, roles),
        _table(draft, "model.functions", functions, used),
        _table(draft, "model.equations", draft.rates, remark=f"{meaning} of each variable."),
        _table(draft, "model.terms", terms, used),
        _table(draft, "model.outputs", draft.outputs, remark="Averaged over the attractor."),
        _table(draft, "model.noise", draft.noise),
        *(_event(draft, name) for name in draft.events),
        table_text("model.labels", labels) if labels else "",
        _table(draft, "parameters", parameters, used, swept),
        _table(draft, "initial", {x: draft.starts[x] for x in draft.rates}),
        _settings(draft),
    ]
    return "\n".join(part for part in parts if part)


def _comment(lines: Iterable[str], first: str = "", rest: str = "") -> str:
    """Text that stays a comment, whatever it holds."""
    plain = (printable(" ".join(line.split()), 2000) for line in lines)
    wrapped = (
        textwrap.wrap(line, _WIDTH - 2, initial_indent=first, subsequent_indent=rest)
        for line in plain
    )
    return "".join(f"# {part}\n" for parts in wrapped for part in parts)


def _preface(draft: Draft, roles: Roles) -> str:
    parts = [
        _comment(draft.preface[:_MOST_COMMENTS]),
        _comment([f"Imported from {draft.source}. What was assumed:"])
        + _comment(assumptions(draft, roles), "- ", "  "),
    ]
    return "#\n".join(part for part in parts if part)


def _head(draft: Draft, roles: Roles) -> str:
    entries: dict[str, Any] = {"name": printable(draft.name, 200), "signed": [*roles.signed]}
    later = {"tallies": roles.tallies, "time": "discrete" * draft.discrete}
    return table_text("model", entries | {key: value for key, value in later.items() if value})


def _value(draft: Draft, name: str, formula: Expr) -> float | str:
    """A number as such, and anything else as a formula."""
    if formula.op == "number" and formula.value != math.pi:
        return formula.value
    with draft.at(draft.lines.get(name, 0)):
        return spell(formula)
    return ""


def _table(
    draft: Draft,
    table: str,
    formulas: Mapping[str, Expr],
    used: set[str] | None = None,
    remark: str = "",
) -> str:
    """What nothing uses is commented out, as it would draw a warning on every run."""
    rows = []
    for name, formula in formulas.items():
        key = f"{name}({', '.join(draft.arguments[name])})" if table == "model.functions" else name
        row = table_text(table, {key: _value(draft, name, formula)}).splitlines()[1]
        if used is not None and name not in used:
            row = f"# {row}  # not used"
        elif table in ("parameters", "initial", "model.terms") and name in draft.labels:
            row += f"  # {printable(draft.labels[name])}"
        above = draft.comments.get(name, []) if table not in ("initial", "model.noise") else []
        rows.append(f"{_comment(above[:_MOST_COMMENTS])}{row}\n")
    return f"{_comment([remark])}[{table}]\n{''.join(rows)}" if rows else ""


def _event(draft: Draft, name: str) -> str:
    event = draft.events[name]
    timing = {key: _value(draft, name, e) for key, e in event.timing.items()}
    entries = {key: [value] if key == "at" else value for key, value in timing.items()}
    changes = {x: _value(draft, name, e) for x, e in event.changes.items()}
    above = _comment(draft.comments.get(name, [])[:_MOST_COMMENTS])
    return above + table_text(f"model.events.{name}", {**entries, "set": changes})


def _to_sweep(parameters: Mapping[str, Expr]) -> str:
    numbers = ((x, e.value) for x, e in parameters.items() if e.op == "number")
    name, value = next(((x, v) for x, v in numbers if 0 < abs(v) < 1e300), ("", 0.0))
    start, stop = sorted([value / 2, value * 2])
    example = f", as in {name} = {value_text({'start': start, 'stop': stop, 'num': 50})}"
    return f"To sweep a value, give it a list or a range{example if name else ''}."


def _settings(draft: Draft) -> str:
    span = number_text(draft.span or 100.0)
    whose = "the file's own run" if draft.span else "a run, say"
    steps = "step = 1" if draft.discrete else "num = 201"
    output = (
        f"[output]\n# times = {{ start = 0, stop = {span}, {steps} }}  # keep the path of {whose}\n"
    )
    if draft.noise:
        return (
            f"[samples]\nnum = {_REALISATIONS}  # realisations of the noise\nseed = 0\n\n"
            f"[solver]\nt_max = {span}  # the length of {whose}\n\n{output}"
        )
    return (
        f"[solver]\n# t_max = {span}  # the length of {whose}; without it, each goes on to its "
        f"verdict\n\n{output}"
    )
