"""Draw figures from a result file."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sweep.cli.look import add_look, plain_warnings, read_labels, read_look
from sweep.errors import GridError, printable, suggestion
from sweep.variables import VARIABLES

# Each kind's function, and the options that it takes. Any other kind is a variable's name.
_SIDES = ("x", "y", "panels", "at")
_KINDS = {
    "regimes": ("regime_map", _SIDES),
    "stability": ("stability_map", _SIDES),
    "bifurcation": ("bifurcation_diagram", ("x", "at")),
    "thresholds": ("threshold_map", (*_SIDES, "of")),
    "orbit": ("orbit_diagram", ("x", "at")),
    "risk": ("risk_map", _SIDES),
    "shares": ("share_map", _SIDES),
    "extinction_times": ("extinction_times", ("x", "at")),
    "sensitivity": ("sobol_indices", ("x", "at", "of")),
    "spread": ("spread", (*_SIDES, "of")),
}
_FIRST_KINDS = ("regimes", "stability", "bifurcation", "thresholds")
_OF_STABLE_STATES = ["bifurcation_stable", "cycle_bifurcation_stable"]
_VARIABLE = ("variable", (*_SIDES, "log", "maximum"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT.nc", help="the file that a run wrote")
    add(
        "--kind",
        help=f"{', '.join(_KINDS)}, return_rate, or the name of a variable or an output "
        "(default: the figures that suit the result)",
    )
    add("--x", "-x", metavar="AXIS", help="the horizontal axis")
    add("--y", "-y", metavar="AXIS", help="the vertical axis")
    add("--panels", metavar="AXIS", help="the axis with a panel for each value")
    add_at(parser, "hold axes at the nearest value, or choose a species: k=0.3 species=N1")
    add(
        "--of",
        help="for thresholds: the surface of the first fold, hopf or branch_point; "
        "for sensitivity and spread: a variable or an output",
    )
    add("--log", action=argparse.BooleanOptionalAction, help="a log scale for a variable's values")
    add("--maximum", action=argparse.BooleanOptionalAction, help="mark a variable's largest value")
    add(
        "--all-bifurcations",
        action="store_true",
        help="also draw those at which no stable state changes",
    )
    add("--output", "-o", type=Path, metavar="PATH", help="one figure's file, or a folder")
    add_look(parser)


def add_at(parser: argparse.ArgumentParser, help: str) -> None:
    parser.add_argument("--at", nargs="+", action="extend", metavar="NAME=VALUE", help=help)


def read_at(items: Sequence[str] | None) -> dict[str, str]:
    """NAME=VALUE pairs, also with spaces around the sign or commas between the pairs."""
    text = "=".join(part.strip() for part in "\n".join(items or ()).split("="))
    pairs = {}
    for item in text.splitlines():
        for piece in item.split(",") if item.count("=") > 1 else [item.rstrip(",")]:
            name, _, value = map(str.strip, piece.partition("="))
            if not name or not value or "=" in value:
                raise GridError(f"--at {printable(item)}: write NAME=VALUE, as in --at h1=1.2.")
            pairs[name] = value
    return pairs


def main(args: argparse.Namespace) -> int:
    from sweep import plot
    from sweep.plot.view import select
    from sweep.stored import grid_of, open_result

    names = {name for _, options in (*_KINDS.values(), _VARIABLE) for name in options}
    given: dict[str, Any] = {k: v for k, v in vars(args).items() if k in names and v is not None}
    at = read_at(given.pop("at", None))
    one_file = args.output is not None and args.output.suffix and not args.output.is_dir()
    stem = (args.output or args.result.parent) / args.result.stem
    # A slice gets files of its own, so that the figures of the whole are not replaced.
    parts = [f"{k}={v}" for k, v in (at | given).items()] + ["all"] * args.all_bifurcations
    suffix = "".join(c if c.isalnum() or c in "=.-_" else "_" for c in "_".join(["", *parts]))
    look = read_look(args)

    with open_result(args.result) as stored, plain_warnings():
        ds = stored.drop_vars(_OF_STABLE_STATES * args.all_bifurcations, errors="ignore")
        ds = plot.relabel(ds, read_labels(args)) if args.label else ds
        if args.kind is None and not given and not one_file:
            named = f"{stem}{suffix}"
            written = plot.save_defaults(select(ds, at), named, args.format, args.dpi, **look)
        else:
            kind = args.kind or ("thresholds" if "of" in given else "regimes")
            outputs = grid_of(ds).model.outputs
            # A released model's output keeps its figure, even if it has a later kind's name.
            named_so = kind in outputs and not grid_of(ds).sampled and kind not in _FIRST_KINDS
            function, options = _VARIABLE if named_so else _KINDS.get(kind, _VARIABLE)
            if extra := sorted(set(given) - set(options)):
                raise GridError(f"--{extra[0]} does not apply to --kind {kind}. Leave it out.")
            known = [*_KINDS, *map(str, ds.data_vars), *outputs, "return_rate"]
            if kind not in known and kind not in VARIABLES:
                raise GridError(
                    f"--kind {printable(kind)}: no such figure. {suggestion(kind, known)}"
                )
            subject = [kind] if function == _VARIABLE[0] else []
            figure = getattr(plot, function)(ds, *subject, plot.Blank(**look), at=at, **given)
            path = args.output if one_file else f"{stem}{suffix}_{kind}.{args.format}"
            written = [plot.save(figure, path, args.dpi)]
    for file in written:
        print(f"Wrote {printable(str(file), 1000)}")
    return 0
