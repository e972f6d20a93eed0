"""Hand an SBML file to libsbml, once it is known to be harmless and of a size that it can take.

libsbml recurses over nested elements and over the terms of a sum. Its validators and converters
follow the addresses in a file, so none of them is ever called.
"""

import re
from typing import Any, NoReturn
from xml.parsers import expat

import libsbml

from sweep.errors import GridError, printable
from sweep.importing.draft import Draft

MAX_DEPTH, MAX_ELEMENTS, MAX_IN_FORMULA = 200, 300_000, 5_000

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version\d+")
_WITHOUT_DYNAMICS = ("layout", "render", "groups", "fbc")
_HARMLESS = ("comp listOfPorts", "comp port")
# Faults of identifiers for annotations, of annotations and of notes, by libsbml's numbers.
_COSMETIC = {*range(10307, 10310), *range(10401, 10405), *range(10801, 10806)}


def read_document(text: str, draft: Draft) -> Any:
    """The libsbml document, which must outlive all that is taken from it."""
    text = re.sub(r"\A\s*<\?xml[^>]*>", lambda found: "\n" * found[0].count("\n"), text)
    _Scan(draft).run(text)
    draft.raise_refusals()
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for i in range(document.getNumErrors()):
        error = document.getError(i)
        if (error.isError() or error.isFatal()) and error.getErrorId() not in _COSMETIC:
            words = " ".join(error.getMessage().strip().rpartition("\n")[2].split())
            draft.refuse(error.getLine(), f"not valid SBML. {printable(words, 300)}")
    draft.raise_refusals()
    if document.getModel() is None:
        raise GridError(f"{draft.source}: there is no model in this SBML file.")
    return document


class _Scan:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.parser = draft, expat.ParserCreate(namespace_separator=" ")
        self.open: list[str] = []
        self.count = self.in_formula = 0
        self.packages: set[str] = set()

    def run(self, text: str) -> None:
        self.parser.StartDoctypeDeclHandler = lambda *_: self.stop(
            "a DOCTYPE can name other files, and SBML has none. Take it out."
        )
        self.parser.StartElementHandler = self.enter
        self.parser.EndElementHandler = lambda _: self.open.pop()
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            self.stop(f"not valid XML: {expat.ErrorString(error.code)}.")

    def stop(self, cause: str) -> NoReturn:
        raise GridError(f"{self.draft.source}, line {self.parser.CurrentLineNumber}: {cause}")

    def enter(self, element: str, attributes: dict[str, str]) -> None:
        space, _, tag = element.rpartition(" ")
        if not self.open and tag != "sbml":
            self.stop(f"this is not SBML: it begins with <{printable(tag)}>.")
        self.count += 1
        self.in_formula = self.in_formula + 1 if "math" in self.open else 0
        self.open.append(tag)
        if len(self.open) > MAX_DEPTH:
            self.stop(f"elements are nested deeper than the limit of {MAX_DEPTH}.")
        if self.count > MAX_ELEMENTS:
            self.stop(f"the file passes the limit of {MAX_ELEMENTS:,} elements.")
        if max(self.in_formula, len(attributes.get("formula", ""))) > MAX_IN_FORMULA:
            self.stop(f"a formula passes the limit of {MAX_IN_FORMULA:,} parts.")
        package = found[1] if (found := _PACKAGE.fullmatch(space)) else ""
        if package and package not in self.packages and f"{package} {tag}" not in _HARMLESS:
            self.packages.add(package)
            self.meet(package)

    def meet(self, package: str) -> None:
        line = self.parser.CurrentLineNumber
        if package in _WITHOUT_DYNAMICS:
            self.draft.note(
                f"the package {package} is left out: it has no part in the rates.", line
            )
            return
        remedy = " Flatten the model first: no other file is read." * (package == "comp")
        self.draft.refuse(line, f"the package {printable(package)} cannot be translated.{remedy}")
