"""`ecosweep models`: list the built-in models, or show one."""

import argparse
from collections.abc import Sequence
from typing import Any

from sweep.models import BUILT_IN, read_built_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the model to show in full")


def main(args: argparse.Namespace) -> int:
    print(_catalogue() if args.name is None else _describe(*read_built_in(args.name)))
    return 0


def _catalogue() -> str:
    rows = [(name, read_built_in(name)[1]["model"]["description"]) for name in BUILT_IN]
    return (
        f"{_columns(rows)}\n\n"
        "Equations and parameters: ecosweep models NAME\n"
        "A grid file to start from: ecosweep init NAME"
    )


def _describe(name: str, tables: dict[str, Any]) -> str:
    model = tables["model"]
    labels = model["labels"]
    ranges = {
        key: f"{low} or more" if high == float("inf") else f"{low} to {high}"
        for key, (low, high) in model["ranges"].items()
    }
    formulas = [(f"d{species}/dt", "=", text) for species, text in model["equations"].items()]
    formulas += [(term, "=", text) for term, text in model.get("terms", {}).items()]
    starts = [(key, str(value), labels[key]) for key, value in tables["initial"].items()]
    parameters = [
        (key, str(value), labels[key], ranges.get(key, ""))
        for key, value in tables["parameters"].items()
    ]
    return "\n\n".join(
        [
            f"{name}: {model['description']}",
            _columns(formulas, gap=" "),
            _columns([("variable", "start", "meaning"), *starts]),
            _columns([("parameter", "default", "meaning", "range"), *parameters]),
            f"A grid file to start from: ecosweep init {name}",
        ]
    )


def _columns(rows: Sequence[Sequence[str]], gap: str = "  ") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(f"  {gap.join(map(str.ljust, row, widths))}".rstrip() for row in rows)
