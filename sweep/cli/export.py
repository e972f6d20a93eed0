"""Write a result as a table for R or a spreadsheet."""

import argparse
import sys
from pathlib import Path

from sweep.errors import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="RESULT.nc", help="the file that a run wrote")
    add(
        "table",
        nargs="?",
        metavar="OUT.csv",
        help="the table, as .csv or .tsv, or - to print it (default: beside the result)",
    )
    kind = parser.add_mutually_exclusive_group()
    for name, purpose in {
        "thresholds": "a row for each threshold, and not for each cell",
        "risk": "the risk of loss over the samples, with its interval",
        "shares": "the share of the samples in each regime",
    }.items():
        kind.add_argument(f"--{name}", dest="kind", action="store_const", const=name, help=purpose)
    kind.add_argument("--sensitivity", metavar="NAME", help="the Sobol indices of this variable")
    add("--decimal-comma", action="store_true", help="write 0,5, with semicolons between cells")
    add("--overwrite", action="store_true", help="replace a file that is no earlier export")


def main(args: argparse.Namespace) -> int:
    import sweep
    from sweep.stored import open_result
    from sweep.tabular.frames import frames
    from sweep.tabular.text import chunks_of_text, write_table

    kind = "sensitivity" if args.sensitivity else args.kind
    with open_result(args.result) as ds:
        if not ds.attrs.get("complete", 1):
            print("Warning: the run was stopped, so some cells are pending.", file=sys.stderr)
        if kind == "sensitivity":
            rows = frames(sweep.sensitivity(ds, args.sensitivity))
        elif kind in ("risk", "shares"):
            rows = frames(getattr(sweep, kind)(ds))
        else:
            rows = frames(ds, thresholds=kind == "thresholds")
        if args.table == "-":
            sys.stdout.writelines(chunks_of_text(rows, decimal_comma=args.decimal_comma))
            return 0
        beside = args.result.with_name("_".join(filter(None, [args.result.stem, kind])) + ".csv")
        path = Path(args.table or beside).expanduser()
        write_table(rows, path, args.overwrite, args.decimal_comma)
    print(f"Wrote {printable(str(path), 1000)}")
    return 0
