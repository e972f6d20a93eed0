"""`ecosweep import`: write a commented grid file from an XPPAUT or SBML model."""

import argparse
import textwrap
from pathlib import Path

from sweep.cli.saving import save_grid


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="an XPPAUT file (.ode) or SBML file (.xml)")
    parser.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help="the file to write (default: the model's name with .toml), or - to print",
    )


def main(args: argparse.Namespace) -> int:
    # The translator brings NumPy with it, which --help does without.
    from sweep.importing.translate import translate

    grid = translate(args.model)
    save_grid(grid.text, args.output or f"{Path(args.model).stem}.toml")
    if args.output != "-":
        print("What was assumed:")
        for sentence in grid.assumptions:
            print(textwrap.fill(sentence, 100, initial_indent="- ", subsequent_indent="  "))
    return 0
