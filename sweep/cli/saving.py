"""Write a new grid file, and never over an old one."""

import shlex
from pathlib import Path

from sweep.errors import GridError, printable


def save_grid(text: str, output: str) -> None:
    """Say how to run it. An `output` of - prints the text instead."""
    if output == "-":
        print(text, end="")
        return
    path = Path(output)
    shown = printable(str(path), 300)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        kept = isinstance(error, FileExistsError)
        cause = "it exists already and is kept" if kept else error.strerror
        raise GridError(f"{shown} was not written: {cause}. Name another with --output.") from None
    quoted = shown if shlex.quote(shown) == shown else f'"{shown}"'
    print(f"Wrote {shown}. Edit it, then run: ecosweep run {quoted}")
