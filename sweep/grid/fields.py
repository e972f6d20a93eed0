"""Values that know where they were written, so that all mistakes are reported, each in place."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep.errors import GridError, listing, nearest, printable, show, suggestion
from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import names, number
from sweep.formula.parse import MAX_LENGTH, PLAIN, Formula, Vocabulary, parse
from sweep.formula.tokens import CURLY_QUOTES, FormulaError, normal_name, number_text
from sweep.grid.foreign import remedy_for_latex, remedy_for_series

MAX_REPORTED = 40
MAX_ENTRIES = 50_000
MAX_TABLE_TEXT = 1_000_000


@dataclass
class Report:
    """What has been found while reading one grid."""

    mistakes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    spoken_of: set[tuple[str, ...]] = field(default_factory=set)

    def raise_mistakes(self) -> None:
        if len(self.mistakes) == 1:
            raise GridError(self.mistakes[0])
        if self.mistakes:
            count = f"{len(self.mistakes)} mistakes"
            head = f"the first {count}:" if len(self.mistakes) == MAX_REPORTED else f"{count}:"
            raise GridError("\n  ".join([head, *self.mistakes]))


@dataclass(frozen=True, eq=False)
class Field:
    """A value with its file and key. A reader that refuses the value returns None or nothing.

    A path in the value starts from `folder`. The value of one element has the `rule` that it comes
    from, such as N[i], and the `binding` of that rule's indices. A rule is refused only once.
    """

    value: Any
    report: Report
    source: str = ""
    key: str = ""
    folder: Path = Path()
    rule: str = ""
    binding: Mapping[str, int] = field(default_factory=dict)

    def holding(self, value: Any) -> Field:
        return replace(self, value=value)

    def child(self, key: str, value: Any = None) -> Field:
        return replace(self, value=value, key=f"{self.key}.{printable(key)}".lstrip("."))

    def refuse(self, message: str) -> None:
        if self._is_news("refused"):
            self.report.mistakes.append(self._placed(message))
        if len(self.report.mistakes) >= MAX_REPORTED:
            self.report.raise_mistakes()

    def warn(self, message: str) -> None:
        if len(self.report.warnings) < MAX_REPORTED and self._is_news("warned"):
            self.report.warnings.append(self._placed(message))

    def _is_news(self, how: str) -> bool:
        if not self.rule:
            return True
        known = len(self.report.spoken_of)
        self.report.spoken_of.add((how, self.source, self.key, self.rule))
        return len(self.report.spoken_of) > known

    def _placed(self, message: str) -> str:
        at = listing(f"{index} = {value}" for index, value in self.binding.items())
        key = f"{self.key} at {at}" if at else self.key
        return ": ".join(part for part in (self.source, key, message) if part)

    def expect(self, what: str) -> None:
        self.refuse(f"expected {what}, not {show(self.value)}.")

    def table(
        self, known: Collection[str] | None = None, hints: Mapping[str, str] | None = None
    ) -> dict[str, Field]:
        """The entries of a table. `hints` has remedies for keys that belong elsewhere."""
        if not isinstance(self.value, Mapping):
            self.expect(f"a table, such as [{self.key}] with one key = value on each line below")
            return {}
        self._check_bulk()
        entries: dict[str, Field] = {}
        for key, value in self.value.items():
            if not isinstance(key, str):
                self.refuse(f"the key {show(key)} is not text. Put it in quotes.")
                continue
            name = normal_name(str(key))
            if known and name not in known and name.lower() in known and name not in (hints or {}):
                name = name.lower()
            entry = self.child(name, value)
            if name in entries:
                entry.refuse("given twice, in spellings that look alike. Keep one.")
            elif known is None or name in known:
                entries[name] = entry
            else:
                entry.refuse(f"unknown key. {(hints or {}).get(name) or suggestion(name, known)}")
                meant = nearest(name, known) if name not in (hints or {}) else None
                if (
                    not self.key
                    and meant
                    and meant not in self.value
                    and isinstance(value, Mapping)
                ):
                    entries.setdefault(meant, entry)  # Or all that it holds would be missed too.
        return entries

    def _check_bulk(self) -> None:
        """Stop at a table that would take minutes to read."""
        texts = (value for value in self.value.values() if isinstance(value, str))
        if len(self.value) > MAX_ENTRIES:
            self.refuse(f"there are {len(self.value):,} keys, and the limit is {MAX_ENTRIES:,}.")
        elif sum(min(len(text), MAX_LENGTH) for text in texts) > MAX_TABLE_TEXT:
            self.refuse(
                f"the table has more than the limit of {MAX_TABLE_TEXT:,} characters. "
                "Give a name to each part that its formulas share."
            )
        else:
            return
        self.report.raise_mistakes()

    def text(self) -> str | None:
        if not isinstance(self.value, str):
            self.expect("text in quotes")
        elif self.value.startswith(tuple(CURLY_QUOTES)) and self.value[-1] in CURLY_QUOTES:
            self.refuse(f"curly quotes. Use straight ones: {show(self.value[1:-1])}.")
        else:
            # A lone surrogate, which a dict can hold, could not be written to any file.
            return normal_name(self.value.encode(errors="replace").decode())
        return None

    def choices(self, known: Collection[str], what: str) -> list[str]:
        """A list of known names; one name may stand alone."""
        items = [self.value] if isinstance(self.value, str) else self.value
        if not isinstance(items, list | tuple | set | frozenset):
            self.expect(f'a list of names, such as ["{next(iter(known), "x")}"]')
            return []
        chosen = []
        for item in items:
            name = replace(self, value=item).text()
            if name is not None and name in known:
                chosen.append(name)
            elif name is not None:
                self.refuse(f"{show(name)} is not {what}. {suggestion(name, known)}")
        return chosen

    def flag(self) -> bool | None:
        word = str(self.value).lower() if isinstance(self.value, str | bool | np.bool_) else ""
        if word in ("true", "false"):
            return word == "true"
        self.expect("true or false")
        return None

    def formula(self, words: Vocabulary = PLAIN) -> Formula | None:
        """A number or a formula. One without names is worked out, so "1/2" is the number 0.5."""
        value = self.value
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, str):
            return self._parse(value, words)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            self.expect('a number or a formula, such as 0.5 or "2*a"')
            return None
        try:
            return self._constant(float(value))
        except OverflowError:
            self.refuse("the number is above the largest one, 1.8e308.")
            return None

    def _constant(self, value: float) -> Formula | None:
        if math.isnan(value):
            self.refuse("NaN is not a value. Give a number.")
            return None
        return Formula(number(value), number_text(value))

    def _parse(self, text: str, words: Vocabulary) -> Formula | None:
        try:
            formula = parse(text, words)
        except FormulaError as error:
            cause = remedy_for_latex(text) or remedy_for_series(text) or error
            self.refuse(f"in {show(text)}, {cause}" if text.strip() else f"{cause}")
            return None
        if formula.text.lower() == "nan":
            return self._constant(math.nan)
        if (
            not names([formula.expr])
            and (value := fold_constants([formula.expr])[0]).op == "number"
        ):
            return self._constant(value.value)
        return formula

    def number(self) -> float | None:
        formula = self.formula()
        if formula is None:
            return None
        if formula.expr.op != "number":
            used = listing(names([formula.expr])) or "a delay"
            self.refuse(f"expected a number, but {show(self.value)} is a formula of {used}.")
            return None
        return formula.expr.value

    def number_where(self, allowed: Callable[[float], bool], what: str) -> float | None:
        """A number for which `allowed` holds, which `what` says in words."""
        value = self.number()
        if value is None or allowed(value):
            return value
        self.refuse(f"expected {what}, not {show(value)}.")
        return None


Table = dict[str, Field]
