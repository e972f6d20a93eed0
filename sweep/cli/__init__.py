"""The command `ecosweep`. Each subcommand is a module with `add_arguments` and `main`."""

import argparse
import contextlib
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from sweep.engine.failure import RunError
from sweep.engine.signals import as_interrupts
from sweep.errors import GridError, nearest
from sweep.installation import check_kernels
from sweep.version import __version__

_COMMANDS = {
    "run": "run a grid file, and write its result and figures",
    "plot": "draw more figures from a result",
    "inspect": "show one cell in full",
    "explore": "open a result as a page in the browser",
    "export": "write a result as a table for R or a spreadsheet",
    "models": "list the built-in models, or show one",
    "init": "write a commented grid file to start from",
    "import": "write a commented grid file from an XPPAUT or SBML model",
}
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        check_kernels()
        args = _parse(list(sys.argv[1:] if argv is None else argv))
        with as_interrupts():
            return int(importlib.import_module(f"sweep.cli.{args.command}").main(args))
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return FAILED
    except (GridError, RunError, OSError, MemoryError) as error:
        print(f"ecosweep: {str(error) or 'out of memory'}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, GridError) else FAILED


def console() -> NoReturn:
    """`main` as a whole process."""
    for stream in (sys.stdout, sys.stderr):
        # A Greek name must not crash a console or pipe that has an older encoding.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The libraries make many lasting objects, which the collector would keep searching.
    gc.set_threshold(100_000)
    # Or each OpenBLAS that is loaded would keep idle threads spinning for a tenth of a second.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    status = main()
    gc.freeze()
    if status:
        # Python would wait for an abandoned chunk that is still being compiled.
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="ecosweep",
        description="Parameter sweeps of population models: who survives, what is stable, and "
        "where that changes. `ecosweep grid.toml` is short for `ecosweep run grid.toml`.",
        epilog="Exit status: 0 done, 2 bad input, 1 any other failure, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"ecosweep {__version__}")
    first = argv[0] if argv else "--help"
    if first not in (*_COMMANDS, "-h", "--help", "--version"):
        if first.isalpha() and not os.path.exists(first) and (meant := nearest(first, _COMMANDS)):
            parser.error(f"there is no command or file {first}. Did you mean {meant}?")
        argv = ["run", *argv]
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        command = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        if argv[:1] == [name]:
            importlib.import_module(f"sweep.cli.{name}").add_arguments(command)
    if not argv:
        parser.print_help(sys.stderr)
        parser.exit(BAD_INPUT)
    return parser.parse_args(argv)
