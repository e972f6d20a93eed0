"""Show one cell in full: its verdict, equilibria, time series and phase portrait."""

import argparse
from pathlib import Path

from sweep.cli.look import add_look, plain_warnings, read_labels, read_look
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
        help="the figure's file (default: results/<grid's name>_cell.png)",
    )
    add("--no-plots", action="store_true", help="print the tables only")
    add_look(parser)


def main(args: argparse.Namespace) -> int:
    from sweep.inspection import inspect

    look, labels = ({}, {}) if args.no_plots else (read_look(args), read_labels(args))
    cell = inspect(args.grid, read_at(args.at))
    print(cell, flush=True)
    if not args.no_plots:
        from sweep.plot.page import Blank, save
        from sweep.plot.relabel import relabelled

        cell.grid = relabelled(cell.grid, labels)
        folder = args.grid.parent if args.grid.suffix.lower() == ".nc" else Path("results")
        path = args.output or folder / f"{args.grid.stem}_cell.{args.format}"
        with plain_warnings():
            save(cell.plot(Blank(**look)), path, args.dpi)
        print(f"\nWrote {printable(str(path), 1000)}")
    return 0
