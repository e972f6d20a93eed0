"""The indexed parts of a model: its indices and arrays, and the tables whose keys use them."""

from collections.abc import Collection, Mapping
from typing import Any

from sweep.formula.expression import Expr, dependents, names, walk
from sweep.formula.indexed import index_name, owner
from sweep.formula.operations import VECTOR, Trait, has
from sweep.formula.parse import Vocabulary
from sweep.formula.tokens import FormulaError
from sweep.grid import arrays
from sweep.grid.definitions import Definition, Definitions, check_known, read_definitions
from sweep.grid.document import OVERRIDE, Document
from sweep.grid.draws import is_draw
from sweep.grid.elements import Elements
from sweep.grid.fields import Field, Table
from sweep.grid.indices import Family, Keys, read_indices
from sweep.grid.series import is_series
from sweep.grid.spec import MOST_SEARCHED, Model

MAX_DELAYS, MAX_SUMMED_SWITCHES = 2000, 32


class Community:
    """Without indices and arrays it changes nothing. A mistake in either ends the reading."""

    def __init__(
        self, document: Document, indices: Table, rates: Table, terms: Table, outputs: Table
    ) -> None:
        self._document, report = document, document.root.report
        before = len(report.mistakes)
        self.indices = read_indices(indices)
        self.arrays = arrays.read_arrays(document.tables["arrays"])
        if len(report.mistakes) == before:
            self.rates, self.terms, self.outputs = (
                Keys(table, self.indices) for table in (rates, terms, outputs)
            )
        if len(report.mistakes) > before:
            report.raise_mistakes()
        self.variables = self.rates.spread()
        taken = {*self.rates.heads, *self.terms.heads, *self.arrays, *document.tables["parameters"]}
        usable = {name: f for name, f in self.outputs.families.items() if name not in taken}
        self._families = usable | self.terms.families | self.rates.families
        is_small = len(self.variables) <= MOST_SEARCHED
        self._elements = Elements(self.indices, self.arrays, self._families, is_small)

    @property
    def words(self) -> Vocabulary:
        counts = {name: len(family.shape) for name, family in self._families.items()}
        counts |= {name: array.ndim for name, array in self.arrays.items()}
        at = self._elements if counts or self.indices else None
        return Vocabulary(indices=self.indices, subscripts=counts, at=at)

    @property
    def written(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The indices and the arrays, as the resolved grid has them."""
        return (
            {name: self.indices[name].written for name in sorted(self.indices)},
            {name: arrays.written(self.arrays[name]) for name in sorted(self.arrays)},
        )

    @property
    def term_elements(self) -> list[str]:
        """Those that formulas have referred to."""
        named = self._elements.named.items()
        return [name for name, (family, _) in named if family.name in self.terms.families]

    def spread(self, table: Table, known: Mapping[str, Family] | None = None) -> Table:
        """With an entry for each element, of a table whose keys name variables."""

        def rank(field: Field) -> int:
            return 2 if field.source == OVERRIDE else field.source == self._document.root.source

        return Keys(table, self.indices, known or self.rates.families, rank).spread()

    def chosen(self, field: Field) -> list[str]:
        """A list of variables, in which N or N[i] stands for all its elements."""
        items = [field.value] if isinstance(field.value, str) else field.value
        if self.rates.families and isinstance(items, list | tuple | set | frozenset):
            each = (self.spread({x: field}) if isinstance(x, str) else [x] for x in items)
            field = field.holding([name for found in each for name in found])
        return field.choices(self.variables, "a variable")

    def labels(self, table: Table) -> Table:
        """One that serves many elements gets each one's subscripts."""
        labels = self.spread(table, self.outputs.families | self.rates.families)
        for name, field in labels.items():
            if field.rule not in ("", name) and isinstance(field.value, str):
                labels[name] = field.holding(f"{field.value} {name.partition('[')[2][:-1]}")
        return labels

    def spread_settings(self) -> None:
        """Give each element its own entry in the document's starts and extinction levels."""
        tables, starts = self._document.tables, dict[str, Field]()
        for key, field in tables["initial"].items():
            name = key.removesuffix("_0")
            indexed = key not in self.rates.heads and name.partition("[")[0] in self.rates.families
            if not indexed:
                starts[key] = field
            elif name not in starts or field.source == OVERRIDE:
                starts[name] = field
            elif field not in self._document.defaults and starts[name].source != OVERRIDE:
                field.refuse(f"the start of {name} is given twice. Keep one.")
        tables["initial"] = self.spread(starts)
        for name, field in tables["initial"].items():
            if field.rule not in ("", name) and is_series(field.value) and not is_draw(field.value):
                field.refuse(
                    f'a list or a range is an axis. Sweep one start, as "{name}", or a parameter '
                    "that they all use. Numbers for each element go under [arrays]."
                )
                field.report.raise_mistakes()
        levels = tables["solver"].get("extinction_level")
        if levels and isinstance(levels.value, Mapping) and self.rates.families:
            each = {name: field.value for name, field in self.spread(levels.table()).items()}
            tables["solver"]["extinction_level"] = levels.holding(each)

    def read_rules(
        self, words: Vocabulary, scope: dict[str, str], unknown: set[str]
    ) -> Definitions:
        """The indexed terms as they are written. Their elements are made only where needed."""
        rules: Definitions = {}
        for family in self.terms.families.values():
            for rule in family.rules.values():
                if not (formula := rule.field.formula(words)):
                    continue
                rules[rule.field.rule] = Definition(rule.field, formula, formula)
                try:
                    self._elements.check_indices(
                        formula.expr, dict.fromkeys(map(str, rule.subscripts))
                    )
                except FormulaError as error:
                    rule.field.refuse(str(error))
                    continue
                if len(family.rules) == 1 and not any(rule.numbers):
                    self._elements.bodies[family.name] = formula.expr
        used = names(rule.formula.expr for rule in rules.values())
        check_known(rules, scope | {x: "" for x in used if index_name(x) != x}, unknown)
        return rules

    def needed_terms(self, users: Collection[Definition], words: Vocabulary) -> Definitions:
        """The elements of terms that these formulas refer to, directly or not."""
        found: Definitions = {}
        named, seen = self._elements.named, set[Expr]()
        while users and self.terms.families:
            fresh = walk((d.formula.expr for d in users), lambda e: e not in seen)
            wanted = {e.name: named[e.name] for e in fresh if e.name in named and e not in seen}
            seen.update(fresh)
            table = {
                name: family.field_of(element)
                for name, (family, element) in wanted.items()
                if family.name in self.terms.families
            }
            found |= (new := read_definitions(table, words))
            users = new.values()
        return found

    def warn_of_unused(self, definitions: Collection[Definition]) -> None:
        """Of terms that nothing reads, and of arrays that are read only in part or not at all."""
        tables = self._document.tables
        elements = [e for e in walk({d.written.expr for d in definitions}) if owner(e)]
        texts = [f.value for key in ("parameters", "initial") for f in tables[key].values()]
        elsewhere = " ".join({text for text in texts if isinstance(text, str)})
        for name, field in (self.terms.heads | tables["arrays"]).items():
            uses = [e.args for e in elements if owner(e) == name]
            if name in self.terms.plain or f"{name}[" in elsewhere:
                continue
            if not uses and field not in self._document.defaults:
                field.warn(f"nothing uses this {'array' if name in self.arrays else 'term'}.")
            shape = self.arrays[name].shape if name in self.arrays else ()
            for length, subscripts in zip(shape, zip(*uses, strict=True), strict=False):
                indices = [self.indices.get(index_name(a.name)) for a in subscripts]
                if (reach := max(index.size if index else length for index in indices)) < length:
                    field.warn(f"it is {length} long, but its index stops at {reach}.")
                    break


def check_size(model: Model, delays: int, field: Field) -> None:
    """Stop at what indices can say in a line, but no run could get through."""
    summed = dependents([e for e in walk(model.equations) if e.op == VECTOR], model.species)
    switches = 0 if model.discrete else sum(has(e, Trait.ORDERS) for e in summed)
    if delays > MAX_DELAYS:
        field.refuse(
            f"there are {delays:,} distinct delays, and the limit is {MAX_DELAYS:,}. Delay each "
            "species or each sum once, and not each pair."
        )
    elif switches > MAX_SUMMED_SWITCHES:
        field.refuse(
            f"long sums hold {switches:,} comparisons of the state, and the limit is "
            f"{MAX_SUMMED_SWITCHES}, as each is a switch in every rate. Use min, max or a smooth "
            "step there, such as N[j]^4/(b^4 + N[j]^4)."
        )
    else:
        return
    field.report.raise_mistakes()
