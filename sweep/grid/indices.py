"""Read [model.indices], and keys such as "N[i]", each of which is a *rule* for many elements."""

import itertools
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from sweep.errors import printable, suggestion
from sweep.formula.tokens import NAME
from sweep.grid.arrays import MAX_SUBSCRIPTS
from sweep.grid.fields import Field, Table

MAX_SIZE = 1000
MAX_ELEMENTS = 10_000  # Of one name, where all of them are needed.
_KEY = re.compile(rf" *({NAME.pattern}) *\[([^][]*)\] *")

Element = tuple[int, ...]


@dataclass(frozen=True)
class Index:
    size: int
    ring: bool = False

    @property
    def written(self) -> int | dict[str, int]:
        return {"size": self.size, "ring": True} if self.ring else self.size


def read_indices(table: Table) -> dict[str, Index]:
    """Those that can be read."""
    indices = {}
    for name, field in table.items():
        long = isinstance(field.value, Mapping)
        entries = field.table(("size", "ring")) if long else {"size": field}
        if "size" not in entries:
            field.refuse("the size is missing. Write { size = 10, ring = true }, or just 10.")
        elif size := entries["size"].number_where(
            lambda x: 1 <= x <= MAX_SIZE and x.is_integer(), f"a size from 1 to {MAX_SIZE:,}"
        ):
            indices[name] = Index(int(size), "ring" in entries and bool(entries["ring"].flag()))
    return indices


def element_name(name: str, element: Iterable[int | str]) -> str:
    return f"{name}[{','.join(map(str, element))}]"


@dataclass(frozen=True)
class Rule:
    """`subscripts` are numbers and the names of indices; `ends` are the largest that they reach."""

    field: Field
    subscripts: tuple[int | str, ...]
    ends: Element

    @property
    def numbers(self) -> tuple[int | None, ...]:
        return tuple(s if isinstance(s, int) else None for s in self.subscripts)

    @property
    def ranges(self) -> list[range]:
        return [range(n or 1, end + 1) for n, end in zip(self.numbers, self.ends, strict=True)]


class Family:
    """The rules for one name. Of those that fit an element, the one with most numbers holds."""

    def __init__(self, name: str, first: Rule) -> None:
        self.name, self.field, self.shape = name, first.field, first.ends
        self.rules = {first.numbers: first}

    def add(self, rule: Rule, rank: Callable[[Field], int]) -> None:
        other = self.rules.get(rule.numbers)
        if len(rule.ends) != len(self.shape):
            rule.field.refuse(
                f"{self.field.rule} has another count of subscripts. Make them agree."
            )
        elif other and rank(other.field) == rank(rule.field):
            rule.field.refuse(f"{other.field.rule} is given already. Keep one of the two.")
        elif not other or rank(other.field) < rank(rule.field):
            self.rules[rule.numbers] = rule
            self.shape = tuple(map(max, self.shape, rule.ends))

    def check(self) -> None:
        """Refuse a number beyond the index that other rules have in its place."""
        for k in range(len(self.shape)):
            sizes = [rule.ends[k] for rule in self.rules.values() if not rule.numbers[k]]
            for rule in self.rules.values():
                if sizes and rule.ends[k] > max(sizes):
                    rule.field.refuse(
                        f"that subscript of {self.name} runs from 1 to {max(sizes)}. To add an "
                        "element, raise the size under [model.indices]."
                    )

    def elements(self) -> list[Element]:
        if (count := math.prod(self.shape)) > MAX_ELEMENTS:
            self.field.refuse(f"{self.name} has {count:,} elements, which is far too many.")
            self.field.report.raise_mistakes()
        return sorted({e for rule in self.rules.values() for e in itertools.product(*rule.ranges)})

    def fitting(self, element: Element) -> list[Rule]:
        """The most specific first."""
        patterns = itertools.product(*((n, None) for n in element))
        rules = (self.rules[p] for p in patterns if p in self.rules)
        within = (r for r in rules if all(map(range.__contains__, r.ranges, element)))
        return sorted(within, key=lambda rule: rule.numbers.count(None))

    def field_of(self, element: Element) -> Field:
        rule, *others = self.fitting(element)
        if others and others[0].numbers.count(None) == rule.numbers.count(None):
            name = element_name(self.name, element)
            rule.field.refuse(f'{others[0].field.rule} gives {name} too. Add a key "{name}".')
        pairs = zip(rule.subscripts, element, strict=True)
        return replace(rule.field, binding={s: n for s, n in pairs if isinstance(s, str) and s})


class Keys:
    """A table's keys in their order: each `plain` or the name of a family.

    A plain key that names one of the `known` families is a rule for all of its elements. Of two
    rules for the same elements, that of the higher `rank` holds.
    """

    def __init__(
        self,
        table: Table,
        indices: Mapping[str, Index],
        known: Mapping[str, Family] | None = None,
        rank: Callable[[Field], int] = lambda field: 0,
    ) -> None:
        self.plain: Table = {}
        self.families: dict[str, Family] = {}
        #: The first field of each name.
        self.heads: Table = {}
        for key, field in table.items():
            name, rule = _read_key(key, field, indices, known or {})
            if name is None:
                continue
            if name in (self.plain if rule else self.families):
                field.refuse(f"{name} is given with and without subscripts. Rename one of the two.")
            elif rule and name in self.families:
                self.families[name].add(rule, rank)
            elif rule:
                self.families[name], self.heads[name] = Family(name, rule), field
            else:
                self.plain[name] = self.heads[name] = field
        for family in self.families.values():
            family.check()

    def spread(self) -> Table:
        """An entry for each plain key and each element."""
        table: Table = {}
        for name, field in self.heads.items():
            if family := self.families.get(name):
                table |= {element_name(name, e): family.field_of(e) for e in family.elements()}
            else:
                table[name] = field
        return table


def _read_key(
    key: str, field: Field, indices: Mapping[str, Index], known: Mapping[str, Family]
) -> tuple[str, Rule] | tuple[str | None, None]:
    if key in known:
        shape = known[key].shape
        return key, Rule(replace(field, rule=key), ("",) * len(shape), shape)
    if not (found := _KEY.fullmatch(key)):
        return key, None
    words = [word.strip() for word in found[2].split(",")]
    subscripts = [int(word) if re.fullmatch("[0-9]{1,9}", word) else word for word in words]
    named = [s for s in subscripts if isinstance(s, str)]
    if strange := [s for s in named if s not in indices]:
        field.refuse(_not_an_index(strange[0], indices))
    elif 0 in subscripts:
        field.refuse("subscripts are counted from 1.")
    elif len(set(named)) < len(named):
        field.refuse("an index stands twice. Use two indices, and where(i == j, a, b).")
    elif len(subscripts) > MAX_SUBSCRIPTS:
        field.refuse(f"a name has at most {MAX_SUBSCRIPTS} subscripts.")
    else:
        ends = tuple(s if isinstance(s, int) else indices[s].size for s in subscripts)
        field = replace(field, rule=element_name(found[1], subscripts))
        return found[1], Rule(field, tuple(subscripts), ends)
    return None, None


def _not_an_index(word: str, indices: Collection[str]) -> str:
    if not NAME.fullmatch(word):
        return 'a subscript in a key is an index or a whole number, as in "N[i]" or "N[1]".'
    others = f" {suggestion(word, indices)}" if indices else ""
    word = printable(word)
    return (
        f"{word} is not an index. Give its size under [model.indices], as in {word} = 10.{others}"
    )
