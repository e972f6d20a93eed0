"""The options that say how a figure looks, which `plot` and `inspect` share."""

import argparse
import contextlib
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from sweep.errors import GridError, printable


def add_look(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for print").add_argument
    formats = ("png", "tiff", "tif", "pdf", "svg", "eps")
    add("--format", type=str.lower, choices=formats, default="png", help="(default: png)")
    add("--size", help="a width in inches, cm or mm, or a width and a height: 3.3, 85mm, 85x60mm")
    add("--dpi", type=float, help="dots per inch (default: 200, and 600 for TIFF)")
    add("--no-title", action="store_true", help="leave out the title and the fixed values")
    add(
        "--legend",
        metavar="PLACE",
        help="below (the default), right, upper-left or another corner, or none",
    )
    add(
        "--label",
        action="append",
        metavar="NAME=TEXT",
        help="another label for a parameter, a species or an output; may be repeated",
    )
    add(
        "--math", action="store_true", help="set what stands between $ signs in a label as TeX does"
    )
    add("--no-names", action="store_true", help='write "harvest" in place of "harvest (h)"')


def read_look(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `Blank`, checked before any work is done."""
    from sweep.plot.look import read_place, read_size

    read_size(args.size)
    return {
        "size": args.size,
        "title": not args.no_title,
        "legend": read_place(args.legend),
        "math": args.math,
        "names": not args.no_names,
    }


def read_labels(args: argparse.Namespace) -> dict[str, str]:
    labels = {}
    for item in args.label or ():
        name, equals, text = item.partition("=")
        if not (name.strip() and equals):
            raise GridError(
                f"--label {printable(item)}: write NAME=TEXT, as in --label 'h=fishing effort'."
            )
        labels[name.strip()] = text
    return labels


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """What the figures warn of is printed once, as one line."""
    from sweep.plot.fonts import FigureWarning

    said, usual = set[str](), warnings.showwarning

    def say(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is not FigureWarning:
            usual(message, category, *place)
        elif str(message) not in said:
            said.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FigureWarning)
        warnings.showwarning = say  # type: ignore[assignment]
        yield
