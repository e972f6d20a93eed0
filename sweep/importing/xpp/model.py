"""From the text of an .ode file to a draft."""

import re
from collections import defaultdict

from sweep.errors import GridError, listing, printable
from sweep.formula.expression import TIME, Expr, names, node, substitute, symbol
from sweep.importing.draft import Draft, Untranslatable, argument, call
from sweep.importing.names import Names, is_free
from sweep.importing.timing import timing_of
from sweep.importing.xpp.flags import read_flag
from sweep.importing.xpp.formula import Scope, read_number
from sweep.importing.xpp.lines import MAX_CHARACTERS, read_lines
from sweep.importing.xpp.noise import split_noise
from sweep.importing.xpp.options import read_options
from sweep.importing.xpp.starts import add_pasts, read_starts
from sweep.importing.xpp.statements import Kind, Statement, read_statements

_EQUATIONS = Kind.RATE, Kind.NEXT
_NAMELESS = Kind.START, Kind.INIT, Kind.AUX, Kind.FLAG, Kind.OPTION


def read_ode(text: str, draft: Draft) -> None:
    if len(text) > MAX_CHARACTERS:
        raise GridError(f"{draft.source}: an .ode file may have {MAX_CHARACTERS:,} characters.")
    file = _File(read_statements(read_lines(text, draft), draft), draft)
    file.define()
    for statement in file.of(*_EQUATIONS):
        with draft.at(statement.line.number):
            draft.rates[file.name(statement)] = file.read(statement)
    file.add_outputs()
    pasts = read_starts(file.of(Kind.START, Kind.INIT), file.scope)
    file.add_events()
    draft.raise_refusals()
    add_pasts(pasts, draft, file.options.delay)
    split_noise(draft, [file.name(s) for s in file.of(Kind.WIENER)], file.options.method)
    if file.options.t0:
        draft.note(f"Our time starts at 0, so the file's t is t + {file.options.t0:g}.")
    if file.options.method == "e" and not draft.discrete and not draft.noise:
        draft.note(
            "These are solved as differential equations, without the error of Euler's steps."
        )
    if file.names.changed:
        draft.note(
            f"Names that a grid needs for itself are changed: {listing(file.names.changed)}."
        )


class _File:
    """The statements, with the names that they declare. Case does not matter to XPPAUT."""

    def __init__(self, statements: list[Statement], draft: Draft) -> None:
        self.draft, self.statements = draft, statements
        self.commented: dict[int, str] = {}
        self.options = read_options(self.of(Kind.OPTION), draft)
        draft.discrete = self.options.method == "d" or bool(self.of(Kind.NEXT))
        draft.span = abs(self.options.total)
        declared = self._declared()
        self.names = Names(s.name for s in declared.values())
        ours = {word: self.names[s.name] for word, s in declared.items()}
        for word, statement in declared.items():
            self._place(ours[word], statement)
        rows = defaultdict(list)
        for word, statement in declared.items():
            rows[Kind.RATE if statement.kind is Kind.NEXT else statement.kind].append(ours[word])
        arity = {
            word: None if s.kind is Kind.REFUSED else max(len(s.arguments), 1)
            for word, s in declared.items()
            if s.kind in (Kind.FUNCTION, Kind.TABLE, Kind.REFUSED)
        }
        self.parameters = set(rows[Kind.PARAMETER])
        self.scope = Scope(
            draft,
            ours,
            arity,
            places={
                name: (row, place)
                for row in (rows[Kind.RATE] + rows[Kind.FIXED], rows[Kind.PARAMETER])
                for place, name in enumerate(row)
            },
            variables=frozenset(rows[Kind.RATE] + rows[Kind.REFUSED]),
            fixed=frozenset(rows[Kind.FIXED]),
            time=symbol(TIME) + self.options.t0,
        )

    def _declared(self) -> dict[str, Statement]:
        declared: dict[str, Statement] = {}
        for statement in self.statements:
            word = statement.name.lower()
            if statement.kind in _NAMELESS or (statement.kind is Kind.REFUSED and word in declared):
                continue
            if word in (TIME, "pi"):
                self.draft.refuse(
                    statement.line.number, f"XPPAUT keeps the name {word} for itself."
                )
            if (first := declared.setdefault(word, statement)) is not statement:
                self.draft.refuse(
                    statement.line.number,
                    f"{printable(statement.name)} is declared on line {first.line.number} already, "
                    "and case does not matter to XPPAUT. Rename one of the two.",
                )
        return declared

    def _place(self, name: str, statement: Statement) -> None:
        """The comments of a line go with the first name on it."""
        line = statement.line
        self.draft.lines.setdefault(name, line.number)
        if self.commented.setdefault(line.number, name) == name:
            self.draft.comments.setdefault(name, [*line.comments])

    def of(self, *kinds: Kind) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    def name(self, statement: Statement) -> str:
        return self.scope.names[statement.name.lower()]

    def read(self, statement: Statement) -> Expr:
        return self.scope.read(statement.body, statement.line.number)

    def define(self) -> None:
        """The constants come first, since the limits of sums may need them."""
        rules = {
            Kind.PARAMETER: lambda statement: read_number(statement.body),
            Kind.DERIVED: self.read,
            Kind.FUNCTION: self._function,
            Kind.TABLE: self._table,
            Kind.FIXED: self.read,
        }
        draft = self.draft
        for kind, rule in rules.items():
            for statement in self.of(kind):
                with draft.at(statement.line.number):
                    draft.definitions[self.name(statement)] = rule(statement)
        moving = draft.resting_on([TIME, *self.scope.variables])
        for statement in self.of(Kind.DERIVED):
            if self.name(statement) in moving:
                cause = "a derived parameter depends on the state or on t. Take away its !."
                draft.refuse(statement.line.number, cause)
        fixed = [self.name(statement) for statement in self.of(Kind.FIXED)]
        waiting = set(fixed)
        for name in (name for name in fixed if name in draft.definitions):
            waiting.remove(name)
            if early := [x for x in names([draft.definitions[name]]) if x in waiting]:
                draft.note(
                    f"{listing(early)} is used before its line. XPPAUT takes its value from the "
                    "step before; here it is the present one.",
                    draft.lines[name],
                )

    def _function(self, statement: Statement) -> Expr:
        given = {
            a.lower(): a if a == TIME or is_free(a) else self.names.new(a)
            for a in statement.arguments
        }
        if len(given) < len(statement.arguments):
            raise Untranslatable("two arguments have the same name.")
        self.draft.arguments[self.name(statement)] = (*given.values(),)
        return self.scope.read(statement.body, statement.line.number, given)

    def _table(self, statement: Statement) -> Expr:
        """Straight lines through the formula's values at even steps, and on beyond the ends."""
        draft, name, line = self.draft, self.name(statement), statement.line.number
        words = statement.body.split(maxsplit=3)
        if len(words) < 4 or not re.fullmatch("[0-9]{1,9}", words[0]) or int(words[0]) < 2:
            raise Untranslatable("a table is written table name % points low high formula.")
        count, low, high = int(words[0]), read_number(words[1]), read_number(words[2])
        if not low.value < high.value:
            raise Untranslatable("the low end of the table must come first.")
        formula = self.scope.read(words[3], line, {TIME: TIME})
        step, t = (high.value - low.value) / (count - 1), argument(TIME)
        point, row = self.names.new(f"{name}_point"), self.names.new(f"{name}_row")
        place, k = (t - low) / step, call(row, t)
        draft.definitions[point] = substitute([formula], {t.name: low + t * step})[0]
        draft.definitions[row] = node("min", node("max", node("floor", place), 0), count - 2)
        draft.arguments |= dict.fromkeys((name, point, row), (TIME,))
        draft.lines |= dict.fromkeys((point, row), line)
        return call(point, k) + (call(point, k + 1) - call(point, k)) * (place - k)

    def add_outputs(self) -> None:
        """No formula can use one, so it may have the name of the quantity that it shows."""
        for statement in self.of(Kind.AUX):
            with self.draft.at(statement.line.number):
                formula, name = self.read(statement), statement.name
                shows = formula.name.lower() == name.lower() and is_free(name)
                if not shows or name in self.draft.outputs:
                    name = self.names.new(name.strip("."))
                if name != statement.name:
                    self.draft.labels[name] = statement.name
                self.draft.outputs[name] = formula
                self._place(name, statement)

    def add_events(self) -> None:
        self.draft.check_events([statement.line.number for statement in self.of(Kind.FLAG)])
        for count, statement in enumerate(self.of(Kind.FLAG), 1):
            with self.draft.at(statement.line.number):
                if event := read_flag(statement, self.scope, self.parameters):
                    self.draft.events[name := self.names.new(f"flag{count}")] = event
                    self._place(name, statement)
        for event in self.draft.events.values():
            event.timing = timing_of(self.draft, event.timing["when"])
