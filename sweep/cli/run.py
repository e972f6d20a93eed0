"""`ecosweep run`. Each import waits until it is needed, so that mistakes are answered at once."""

from __future__ import annotations

import argparse
import contextlib
import gc
import logging
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.cli.figures import drawing_ahead
from sweep.errors import GridError, show

if TYPE_CHECKING:
    from sweep.grid.spec import Grid
    from sweep.result.output import Output
    from sweep.result.schema import Schema


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("grid", metavar="GRID.toml", help="the grid file")
    add(
        "-o",
        "--output",
        metavar="PATH",
        help="the result, by default results/<grid's name>.nc; NAME.csv gives a table too",
    )
    add(
        "--scheduler",
        metavar="NAME",
        help="threads (the default), processes, slurm, pbs, sge, lsf or tcp://host:port",
    )
    add(
        "--workers",
        type=int,
        metavar="N",
        help="threads, processes or batch jobs; by default one for each core, or one job",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a value of the grid file, as in h2=0.3 or solver.t_max=1e5; may be repeated",
    )
    add("--reuse", metavar="OLD.nc", help="copy the cells that an earlier result has already")
    add("--dry-run", action="store_true", help="give the size and a likely time, and write nothing")
    add("--overwrite", action="store_true", help="replace what is at the output, once done")
    add("--no-plots", action="store_true", help="draw no figures")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def main(args: argparse.Namespace) -> int:
    from sweep.grid.load import load_grid

    grid = load_grid(args.grid, dict(map(_override, args.set)))
    for warning in grid.warnings:
        print(f"Warning: {warning}", file=sys.stderr)

    if args.scheduler is None:  # Threads leave no garbage, and compiling makes a million objects.
        gc.set_threshold(2_000_000)
    if args.dry_run:
        _dry_run(args, *_prepare(args, grid))
    else:
        with contextlib.nullcontext() if args.no_plots else drawing_ahead(grid) as draw:
            _run(args, *_prepare(args, grid), draw)
    return 0


def _prepare(args: argparse.Namespace, grid: Grid) -> tuple[Schema, Output]:
    from sweep.engine.choice import check_choice
    from sweep.result.output import Output
    from sweep.result.schema import Schema

    check_choice(args.scheduler, args.workers)
    schema = Schema(grid)
    table = _table(args)
    path = table.with_suffix(".nc") if table else args.output
    output = Output(path or Path("results", f"{grid.name}.nc"), schema, args.overwrite)
    if table and table.exists() and not (args.overwrite or output.path.exists()):
        raise GridError(f"{table} exists. Give another --output, or --overwrite to replace it.")
    if output.path.is_file() and output.path.samefile(args.grid):
        raise GridError(f"The output {output.path} is the grid file. Give another --output.")
    return schema, output


def _table(args: argparse.Namespace) -> Path | None:
    """The output, if it is named as a table and no earlier version has put a result there."""
    path = Path(args.output or "").expanduser()
    if path.suffix.lower() not in (".csv", ".tsv"):
        return None
    with contextlib.suppress(OSError, ValueError), path.open("rb") as file:
        if file.read(4) == b"\x89HDF":
            return None
    return path


def _export(result: Path, table: Path, overwrite: bool) -> None:
    from sweep.stored import open_result
    from sweep.tabular.frames import frames
    from sweep.tabular.text import write_table

    with open_result(result) as ds:
        write_table(frames(ds), table, overwrite)


def _override(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise GridError(f"--set {show(text)} needs a name and a value, as in --set h2=0.3")
    return key.strip(), value.strip()


def _dry_run(args: argparse.Namespace, schema: Schema, output: Output) -> None:
    from sweep.cli.progress import Display
    from sweep.cli.wording import cells, duration, headline
    from sweep.engine.estimate import core_seconds
    from sweep.engine.pool import thread_count
    from sweep.engine.reuse import find_donor
    from sweep.result.output import Found
    from sweep.result.room import format_bytes

    print(headline(schema.grid))
    print(f"Size on disk: about {format_bytes(schema.nbytes())}, in {output.path}", flush=True)
    donor = None if args.reuse is None else find_donor(args.reuse, schema, output, Display(""))
    seconds, sampled = core_seconds(schema.grid)
    if donor and donor.gives_all_variables:
        seconds *= 1 - donor.cells / schema.grid.size
    cores = thread_count(args.workers)
    shared = f", {duration(seconds / cores)} on {cores}" if cores > 1 else ""
    print(f"Estimated time: {duration(seconds)} on one core{shared}, from {cells(sampled)}")
    try:
        output.survey()
    except GridError as refusal:
        print(f"A run would be refused. {refusal}")
        return
    if output.result == Found.COMPLETE:
        print("That file is the finished result of this grid: a run would reuse it.")
        if output.caveat:
            print(output.caveat)
    elif Found.PARTIAL in (output.result, output.progress):
        print("Part of it is done: a run would go on from there.")


def _run(
    args: argparse.Namespace,
    schema: Schema,
    output: Output,
    draw: Callable[[Path], list[Path]] | None,
) -> None:
    from sweep.cli.progress import Display, Quiet
    from sweep.cli.summary import summary
    from sweep.cli.wording import duration, headline
    from sweep.engine.reuse import find_donor
    from sweep.engine.to_file import run_to_file

    # dask logs tracebacks of failures that reach the user as one plain error anyway.
    logging.getLogger("distributed.client").disabled = True
    started, grid = time.monotonic(), schema.grid
    observer = Quiet() if args.quiet else Display(headline(grid))
    donor = None if args.reuse is None else find_donor(args.reuse, schema, output, observer)
    path = run_to_file(schema, output, args.scheduler, args.workers, observer, donor)
    if not args.quiet:
        print("\n".join(summary(path, grid)))
        if grid.sampled:
            from sweep.cli.risks import risk_summary

            sys.stdout.writelines(f"{line}\n" for line in risk_summary(path, grid))
        print(f"\nResult: {path}", flush=True)
    if table := _table(args):
        _export(path, table, args.overwrite)
        if not args.quiet:
            print(f"Table: {table}", flush=True)
    drawn = draw(path) if draw else []
    if not args.quiet:
        for figure in drawn:
            print(f"Figure: {figure}")
        print(f"Done in {duration(time.monotonic() - started)}.")
