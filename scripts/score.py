"""Score the verdicts: three maps against theory, a food chain against a stricter run, and random
draws of many families against theory or an independent solver.

Without --maps or --families it scores everything. The solver takes some minutes for a new seed, and
its answers are then kept. The exit status is 1 if a target is missed.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import _checkout  # noqa: F401
from scoring import compare, maps, table
from scoring.families import FAMILIES
from scoring.model import Family

FOOD_CHAIN = "hastings_powell"
MOST_UNDECIDED, LEAST_UNCHANGED = 0.01, 0.995


def report(name: str, score: compare.Score, shown: int) -> bool:
    """Print one map's figures, and say whether it meets its targets."""
    cells, compared = score.found.outcome.size, int(score.compared.sum())
    wrong, undecided = int(score.wrong.sum()), int(score.undecided.sum())
    print(f"{name}: {cells:,} cells, {undecided:,} undecided ({undecided / cells:.2%})")
    if name == FOOD_CHAIN:
        unchanged, decided = compared - wrong, cells - undecided
        print(
            f"  of {decided:,} decided, the stricter run changes {wrong:,}, leaves"
            f" {decided - compared:,} undecided and confirms {unchanged / max(decided, 1):.2%}"
        )
        met = unchanged >= LEAST_UNCHANGED * decided
    else:
        print(f"  {wrong:,} wrong; {cells - compared:,} lie on a threshold and are not scored")
        met = wrong == 0 and undecided < MOST_UNDECIDED * cells
    if shown:
        unconfirmed = ~score.compared & ~score.undecided & (name == FOOD_CHAIN)
        for chosen in (score.wrong, unconfirmed.transpose(*score.wrong.dims), score.undecided):
            for line in score.describe(chosen, shown):
                print(f"    {line}")
    print("  target met" if met else "  TARGET MISSED", flush=True)
    return met


def _chosen(names: list[str]) -> list[Family]:
    """The families with these names, and of the others the models with these names."""
    families = [
        replace(family, models=tuple(m for m in family.models if {family.name, m.name} & {*names}))
        for family in FAMILIES.values()
    ]
    return [family for family in families if family.models]


def main() -> int:
    names = [*maps.KNOWN, FOOD_CHAIN]
    models = [model.name for family in FAMILIES.values() for model in family.models]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", nargs="*", choices=names, help="these maps; alone, all maps")
    parser.add_argument("--size", type=int, default=200, help="cells along each axis of a map")
    parser.add_argument("--chain-size", type=int, default=50, help="the same for the food chain")
    parser.add_argument(
        "--families",
        nargs="*",
        choices=[*FAMILIES, *models],
        metavar="NAME",
        help=f"of {', '.join(FAMILIES)}, or single models of theirs; alone, all families",
    )
    parser.add_argument("--fraction", type=float, default=1, help="only the first draws of each")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--show", type=int, default=2, help="offending cells to list, of each kind")
    parser.add_argument(
        "--cells",
        type=Path,
        default=Path("results", "score"),
        help="the folder in which each draw that is listed becomes a grid file",
    )
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    if not 0 < args.fraction <= 1:
        parser.error(f"--fraction is {args.fraction:g}; give a number above 0 and at most 1")
    if args.seed < 0:
        parser.error(f"--seed is {args.seed}; give a whole number from 0 up")
    everything, met = args.maps is None and args.families is None, True
    if everything or args.maps is not None:
        for name in args.maps or names:
            if name == FOOD_CHAIN:
                score = compare.against_stricter_run(args.chain_size, args.workers)
            else:
                score = compare.against_theory(name, args.size, args.workers)
            met &= report(name, score, args.show)
    if everything or args.families is not None:
        options = table.Options(args.seed, args.fraction, args.workers, args.show, args.cells)
        met &= table.report(_chosen(args.families or [*FAMILIES]), options)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
