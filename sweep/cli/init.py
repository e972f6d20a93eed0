"""`ecosweep init`: write a commented grid file to start from."""

import argparse
from collections.abc import Mapping
from typing import Any

from sweep.cli.saving import save_grid
from sweep.models import BUILT_IN, read_built_in, starter_axes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=f"a built-in model: {', '.join(BUILT_IN)}")
    parser.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help="the file to write (default NAME.toml), or - to print",
    )
    parser.add_argument(
        "--equations", action="store_true", help="put the model's equations in the file, to edit"
    )


def main(args: argparse.Namespace) -> int:
    name, tables = read_built_in(args.name)
    save_grid(_starter(name, tables, args.equations), args.output or f"{name}.toml")
    return 0


def _starter(name: str, tables: dict[str, Any], equations: bool) -> str:
    # The writer brings NumPy with it, which --help does without.
    from sweep.grid.write import table_text

    model = tables["model"]

    def commented(table: str, entries: Mapping[str, Any]) -> str:
        head, *lines = table_text(table, entries).splitlines()
        width = max(map(len, lines))
        notes = (model["labels"][key] for key in entries)
        return head + "".join(f"\n{a:{width}}  # {b}" for a, b in zip(lines, notes, strict=True))

    if equations:
        parts = [key for key in ("equations", "terms", "labels", "ranges") if key in model]
        definition = "\n".join(table_text(f"model.{key}", model[key]) for key in parts)
    else:
        formulas = [f"d{species}/dt = {text}" for species, text in model["equations"].items()]
        formulas += [f"{term} = {text}" for term, text in model.get("terms", {}).items()]
        definition = "".join(f"#   {line}\n" for line in formulas) + f'model = "{name}"\n'
    axes = starter_axes(name)
    fixed = {key: value for key, value in tables["parameters"].items() if key not in axes}
    return f"""\
# {model["description"]}.

{definition}
# Each value is a number, a formula of other parameters in quotes, a list such as [0.1, 0.2] or a
# range. Lists and ranges are swept. A range takes num or step, and may have spacing = "log".
{commented("parameters", axes | fixed)}

# A list or a range here sweeps the start, which maps the basins.
{commented("initial", tables["initial"])}

[solver]
# t_max = 10000            # end every run by then; left out, each goes on as long as it needs
# extinction_level = 0     # a population that falls to this level is lost

[thresholds]
# along = "{next(iter(axes))}"             # locate the exact thresholds along this axis

[output]
# variables = ["outcome", "extinct", "critical_value"]   # fewer variables take less time
# times = {{ start = 0, stop = 50, num = 101 }}            # keep each cell's trajectory
"""
