"""From an .ode or SBML file to the text of a grid file that has been checked.

The file is only ever read as text, and it is the only one that is read.
"""

import importlib.util
import re
from dataclasses import dataclass
from pathlib import Path

from sweep.errors import GridError, printable
from sweep.grid.files import parse_toml
from sweep.grid.load import load_grid
from sweep.grid.text import decode, with_plain_newlines
from sweep.importing.draft import Draft
from sweep.importing.roles import Roles, decide_roles
from sweep.importing.timing import drop_clocks, drop_counters
from sweep.importing.write import assumptions, grid_file
from sweep.importing.xpp.model import read_ode

MAX_BYTES = 10_000_000


@dataclass(frozen=True)
class Translation:
    """The grid file's text, and what it assumes, in sentences that are safe to print."""

    text: str
    assumptions: list[str]


def translate(path: str | Path) -> Translation:
    """Raises GridError, with each line that cannot be translated."""
    path = Path(path).expanduser()
    draft = Draft(printable(path.name, 300), name=path.stem)
    text = _read(path)
    if path.suffix.lower() in (".xml", ".sbml") or text.lstrip().startswith("<"):
        _read_sbml(text, draft)
    else:
        read_ode(text, draft)
    draft.raise_refusals()
    if not draft.rates:
        raise GridError(f"{draft.source}: nothing in it changes with time, so there is no model.")
    drop_clocks(draft)
    drop_counters(draft)
    # The grid's own checks come first, since the roles can be sought only in a sound model.
    _checked(draft, Roles(dict.fromkeys(draft.rates, ""), [], []))
    roles = decide_roles(draft)
    return Translation(_checked(draft, roles), assumptions(draft, roles))


def _read(path: Path) -> str:
    shown = printable(str(path), 300)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise GridError(f"{shown}: the file cannot be read: {reason}.") from None
    if len(data) > MAX_BYTES:
        raise GridError(f"{shown}: the file is larger than the limit of {MAX_BYTES // 10**6} MB.")
    if (text := decode(data, "=")) is None:
        raise GridError(
            f"{shown}: this is not plain text. Give an .ode file or an SBML file, unpacked."
        )
    return with_plain_newlines(text)


def _read_sbml(text: str, draft: Draft) -> None:
    if not importlib.util.find_spec("libsbml"):
        raise GridError(
            f"{draft.source}: reading SBML needs python-libsbml. "
            "Install it with: pip install python-libsbml"
        )
    from sweep.importing.sbml.model import read_sbml

    read_sbml(text, draft)


def _checked(draft: Draft, roles: Roles) -> str:
    """The grid file. What the grid reader refuses is refused at the line that it came from."""
    draft.unfolded([*draft.formulas(), *draft.definitions.values()])  # Stops one of absurd size.
    text = grid_file(draft, roles)
    draft.raise_refusals()
    try:
        load_grid(parse_toml(text, "as a grid"))
    except GridError as error:
        head, *mistakes = str(error).split("\n  ")
        for mistake in mistakes or [head]:
            key = re.findall(r"\w+", mistake.partition(": ")[0])
            known = (draft.lines[word] for word in key[1:] if word in draft.lines)
            draft.refuse(next(known, 0), f"as a grid, {mistake}")
        draft.raise_refusals()
    return text
