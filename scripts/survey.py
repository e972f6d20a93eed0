"""Import model files, and run each beside xppaut or libroadrunner. docs/import.md has the method.

Without arguments it takes the examples of Debian's package xppaut, and a few minutes.
"""

import argparse
import re
from collections import defaultdict
from pathlib import Path

import _checkout  # noqa: F401
from surveying import sbml, xppaut

from sweep.errors import GridError
from sweep.importing.translate import translate

EXAMPLES = Path("/usr/share/doc/xppaut/examples/ode")
AGREEMENT = 1e-3


def survey(path: Path) -> tuple[str, str]:
    """The file's group, and the details."""
    try:
        translate(path)
    except GridError as error:
        first = re.search(rf"{re.escape(path.name)}(?:, line \d+)?: (.*)", str(error))
        return "refused", first[1] if first else str(error)
    try:
        distance, moved = xppaut.compare(path) if path.suffix == ".ode" else (sbml.compare(path), 0)
    except RuntimeError as error:
        return "imported, but not compared", str(error)
    group = "agree" if distance <= AGREEMENT else "disagree"
    return group, f"{distance:.1e}" + ", from a moved start" * moved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=f"by default, those in {EXAMPLES}")
    groups = defaultdict(list)
    for path in parser.parse_args().files or sorted(EXAMPLES.glob("*.ode")):
        group, details = survey(path)
        groups[group].append(path.stem)
        print(f"{path.name:20} {group}: {details}", flush=True)
    for group, names in sorted(groups.items()):
        print(f"\n{group}, {len(names)}: {' '.join(names)}")


if __name__ == "__main__":
    main()
