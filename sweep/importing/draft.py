"""A model on its way from another format to a grid file, with what is to be said about it.

Its formulas are expressions as their author wrote them: an operation is the name of one of our
functions, and terms and the model's own functions are not written out.
"""

import graphlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from sweep.errors import GridError, listing
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import (
    TIME,
    ZERO,
    Expr,
    names,
    node,
    rewrite,
    substitute,
    symbol,
    walk,
)
from sweep.formula.operations import operation_of
from sweep.grid.events import MAX_EVENTS
from sweep.grid.fields import MAX_REPORTED, Report

MAX_WORK = 2_000_000  # Operations that sums and functions may be written out to, in all.
_EVALUATION = 20  # What it costs at least to work out a constant, in operations.
CALL, ARGUMENT = "call:", "@"


class Untranslatable(ValueError):
    """The message names the feature and, if there is one, the remedy. `Draft.at` adds the line."""


def call(function: str, *args: Expr) -> Expr:
    """A call of one of the model's own functions."""
    return node(CALL + function, *args)


def argument(name: str) -> Expr:
    """A function's argument, which is not the parameter of that name."""
    return symbol(ARGUMENT + name)


def mentions(roots: Iterable[Expr]) -> list[str]:
    """The symbols and the model's own functions that stand in the formulas."""
    named = (e for e in walk(roots) if e.name or e.op.startswith(CALL))
    return [e.name or e.op.removeprefix(CALL) for e in named]


@dataclass
class Jump:
    """An event. `timing` has `when`, `at`, or `every` with perhaps `first`."""

    timing: dict[str, Expr]
    changes: dict[str, Expr]


@dataclass
class Draft:
    """`definitions` has parameters, terms and functions alike; the last have `arguments`.

    `settings` are the variables that were parameters until an event set them. `span` is how long
    the file's own run is. `lines`, `labels` and `comments` are by name.
    """

    source: str
    name: str = ""
    preface: list[str] = field(default_factory=list)
    rates: dict[str, Expr] = field(default_factory=dict)
    starts: dict[str, Expr] = field(default_factory=dict)
    definitions: dict[str, Expr] = field(default_factory=dict)
    arguments: dict[str, tuple[str, ...]] = field(default_factory=dict)
    outputs: dict[str, Expr] = field(default_factory=dict)
    noise: dict[str, Expr] = field(default_factory=dict)
    events: dict[str, Jump] = field(default_factory=dict)
    settings: set[str] = field(default_factory=set)
    discrete: bool = False
    span: float | None = None
    lines: dict[str, int] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    comments: dict[str, list[str]] = field(default_factory=dict)
    notes: dict[str, int] = field(default_factory=dict)
    refusals: dict[int, str] = field(default_factory=dict)
    work: int = 0

    def note(self, text: str, line: int = 0) -> None:
        """Say, once, what was assumed or left out."""
        self.notes.setdefault(text, line)

    def refuse(self, line: int, cause: str) -> None:
        """Only the first cause counts, as an array makes many statements of one line."""
        self.refusals.setdefault(line, cause)
        if len(self.refusals) >= MAX_REPORTED:
            self.raise_refusals()

    @contextmanager
    def at(self, line: int) -> Iterator[None]:
        """Refuse the line if it cannot be translated, and go on."""
        try:
            yield
        except Untranslatable as error:
            self.refuse(line, str(error))

    def raise_refusals(self) -> None:
        placed = [
            f"{self.source}{f', line {line}' if line else ''}: {cause}"
            for line, cause in sorted(self.refusals.items())
        ]
        Report(placed).raise_mistakes()

    def spend(self, operations: int) -> None:
        self.work += operations
        if self.work > MAX_WORK:
            raise GridError(
                f"{self.source}: with its sums and functions written out, the model has more than "
                f"the limit of {MAX_WORK:,} operations."
            )

    def check_events(self, lines: Sequence[int]) -> None:
        """Stop at once if there are too many, since each takes a look at the whole model."""
        if len(lines) > MAX_EVENTS:
            cause = f"there are {len(lines):,} events, and the limit is {MAX_EVENTS}."
            self.refuse(lines[MAX_EVENTS], cause)
            self.raise_refusals()

    def make_variable(self, parameter: str) -> None:
        """Our events set variables alone, so a parameter that one sets becomes a variable."""
        if parameter in self.definitions:
            start = {parameter: self.definitions.pop(parameter)}
            starts = substitute([*self.starts.values()], start)
            self.starts = dict(zip(self.starts, starts, strict=True)) | start
            self.rates[parameter] = ZERO
            self.settings.add(parameter)

    def formulas(self) -> list[Expr]:
        """All but the definitions."""
        tables = [self.rates, self.starts, self.outputs, self.noise]
        tables += [table for e in self.events.values() for table in (e.timing, e.changes)]
        return [formula for table in tables for formula in table.values()]

    def needed(self, roots: Iterable[Expr], kept: Collection[str] = ()) -> list[str]:
        """The definitions that the formulas rest on, each after its own, short of those `kept`."""

        def defined(formulas: Iterable[Expr]) -> list[str]:
            return [x for x in mentions(formulas) if x in self.definitions and x not in kept]

        uses: dict[str, list[str]] = {}
        pending = defined(roots)
        while pending:
            if (name := pending.pop()) not in uses:
                uses[name] = defined([self.definitions[name]])
                pending += uses[name]
        try:
            return list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            path = listing(circle).replace(", ", " -> ")
            self.refuse(self.lines.get(circle[0], 0), f"circular definition: {path}.")
            self.raise_refusals()
            raise

    def resting_on(self, seeds: Iterable[str]) -> set[str]:
        """The seeds, and the definitions that depend on them."""
        found = set(seeds)
        for name in self.needed(map(symbol, self.definitions)):
            if not found.isdisjoint(mentions([self.definitions[name]])):
                found.add(name)
        return found

    def constants(self) -> set[str]:
        """The definitions that depend on neither the state nor the time."""
        delays = (x for x, e in self.definitions.items() if any(a.op == "delay" for a in walk([e])))
        return self.definitions.keys() - self.resting_on([TIME, *self.rates, *delays])

    def unfolded(self, roots: Sequence[Expr], kept: Collection[str] = ()) -> list[Expr]:
        """The formulas with all definitions written out, except the parameters and terms `kept`."""
        order = self.needed(roots, {x for x in kept if x not in self.arguments})
        sizes: dict[str, int] = {}  # Counted first, so that too large a model is refused at once.
        done: dict[str, Expr] = {}

        def size(formulas: Iterable[Expr]) -> int:
            return sum(sizes.get(e.op, 1) for e in walk(formulas))

        for name in order:
            sizes[CALL + name] = min(size([self.definitions[name]]), MAX_WORK)
        self.spend(sum(sizes.values()) + size(roots))

        def rule(e: Expr) -> Expr:
            if (function := e.op.removeprefix(CALL)) == e.op or function not in done:
                return done.get(e.name, e)
            given = zip(self.arguments[function], e.args, strict=True)
            self.spend(len(walk([done[function]])))
            return substitute([done[function]], {ARGUMENT + a: value for a, value in given})[0]

        for name in order:
            done[name] = rewrite([self.definitions[name]], rule)[0]
        return rewrite(roots, rule)

    def value(self, formula: Expr) -> float | None:
        """With the file's parameters. None if it is not a constant."""
        self.spend(_EVALUATION)
        [e] = computable(self.unfolded([formula]))
        if names([e]) or any(a.args and not operation_of(a).meaning for a in walk([e])):
            return None
        return float(evaluate([e], {})[0])


def computable(roots: Sequence[Expr]) -> list[Expr]:
    """As the grid's parser would read the formulas: without the functions that only abbreviate."""
    return rewrite(roots, lambda e: short(*e.args) if (short := operation_of(e).shorthand) else e)
