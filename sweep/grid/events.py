"""Read [model.events]: when each happens, and what it sets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.errors import listing, suggestion
from sweep.formula.expression import Expr
from sweep.formula.parse import Vocabulary
from sweep.grid.community import Community
from sweep.grid.definitions import Definition, Definitions, formulas_of, read_definitions
from sweep.grid.fields import Field, Table
from sweep.grid.spec import Event

MAX_EVENTS, MAX_TIMES = 64, 10_000
_TRIGGERS = ("every", "at", "when")
_HINTS = {
    **dict.fromkeys(("time", "times", "t"), "Write at = [5, 12.5]."),
    **dict.fromkeys(("period", "interval"), "Write every = 1."),
    **dict.fromkeys(("start", "offset"), "Write first = 0.5."),
    **dict.fromkeys(("if", "condition"), 'Write when = "N > 10".'),
}


@dataclass(frozen=True)
class EventSource:
    """An event as written. `timing` has `every`, `first` and `when` where they are given."""

    name: str
    timing: Definitions
    at: tuple[Definition, ...]
    changes: Definitions

    @property
    def times(self) -> list[Definition]:
        """The formulas that must be of parameters alone."""
        return [*self.at, *(d for key, d in self.timing.items() if key != "when")]

    @property
    def definitions(self) -> list[Definition]:
        return [*self.timing.values(), *self.at, *self.changes.values()]

    @property
    def written(self) -> dict[str, Any]:
        at = {"at": [d.written for d in self.at]} if self.at else {}
        changes = dict(sorted(formulas_of(self.changes).items()))
        return formulas_of(self.timing) | at | {"set": changes}

    def event(self, expand: Callable[[Definition], Expr]) -> Event:
        timing = {key: expand(d) for key, d in self.timing.items()}
        if "every" in timing:
            timing.setdefault("first", timing["every"])
        changes = tuple((name, expand(d)) for name, d in sorted(self.changes.items()))
        return Event(self.name, changes, tuple(map(expand, self.at)), **timing)


def read_events(table: Table, community: Community, words: Vocabulary) -> list[EventSource]:
    if len(table) > MAX_EVENTS:
        list(table.values())[MAX_EVENTS].refuse(
            f"there are {len(table)} events, and the limit is {MAX_EVENTS}. One event can have "
            "many times, as in at = [5, 12.5]."
        )
        return []
    events = (_read_event(name, field, community, words) for name, field in table.items())
    return [event for event in events if event]


def _read_event(
    name: str, field: Field, community: Community, words: Vocabulary
) -> EventSource | None:
    before = len(field.report.mistakes)
    entries = field.table((*_TRIGGERS, "first", "set"), _HINTS)
    if len(field.report.mistakes) > before:
        return None
    triggers = [key for key in _TRIGGERS if key in entries]
    if len(triggers) != 1:
        found = f"{listing(triggers)} are given together" if triggers else "nothing says when"
        field.refuse(f'{found}. Give one of every = 1, at = [5, 12.5] and when = "N > 10".')
    elif "first" in entries and triggers != ["every"]:
        entries["first"].refuse("only an event with every has a first time. Take it out.")
    changes = community.spread(entries["set"].table()) if "set" in entries else {}
    species = community.variables
    if not changes and len(field.report.mistakes) == before:
        field.refuse('the event changes nothing. Add set = { N = "0.5*N" }, say.')
    for key in [key for key in changes if key not in species]:
        changes.pop(key).refuse(
            f"an event sets variables, and this is none. {suggestion(key, species)} For a "
            'parameter that changes, use a term such as "where(t < 5, a, b)", or a variable whose '
            'equation is "0".'
        )
    timing: Table = {key: entries[key] for key in ("every", "first", "when") if key in entries}
    for key in [key for key, entry in timing.items() if isinstance(entry.value, list | dict)]:
        timing.pop(key).refuse(
            f'to sweep it, give a parameter: {key} = "T" here, and the range of T under '
            "[parameters]."
        )
    at = read_definitions(_times(entries["at"]), words) if "at" in entries else {}
    read = read_definitions(timing, words), tuple(at.values()), read_definitions(changes, words)
    return EventSource(name, *read)


def _times(field: Field) -> Table:
    is_list = isinstance(field.value, list | tuple | range) or np.ndim(field.value) == 1
    items = list(field.value) if is_list else [field.value]
    if not 1 <= len(items) <= MAX_TIMES:
        field.refuse(f"there are {len(items):,} times. Give from 1 to {MAX_TIMES:,}, or use every.")
        return {}
    return {str(i): field.holding(item) for i, item in enumerate(items)}
