"""Show one cell in full: its verdict, equilibria, time series and phase portrait."""

import argparse
from pathlib import Path

from sweep.cli.plot import add_at, read_at
from sweep.errors import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("grid", type=Path, metavar="GRID", help="a grid file, or the result of one")
    add_at(parser, "the cell: h1=1.2 h2=0.3. An axis that is left out takes its middle value")
    add(
        "--output",
        "-o",
        type=Path,
        metavar="PATH",
        help="the figure, as PNG, PDF or SVG (default: results/<grid's name>_cell.png)",
    )
    add("--no-plots", action="store_true", help="print the tables only")


def main(args: argparse.Namespace) -> int:
    from sweep.inspection import inspect

    cell = inspect(args.grid, read_at(args.at))
    print(cell, flush=True)
    if not args.no_plots:
        from sweep.plot.sheet import Blank, save

        folder = args.grid.parent if args.grid.suffix.lower() == ".nc" else Path("results")
        path = save(cell.plot(Blank()), args.output or folder / f"{args.grid.stem}_cell.png")
        print(f"\nWrote {printable(str(path), 1000)}")
    return 0
