"""Score the verdicts: three maps against theory, and a food chain against a stricter run.

The exit status is 1 if a target is missed.
"""

import argparse
import sys

import _checkout  # noqa: F401
from scoring import compare, maps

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


def main() -> int:
    names = [*maps.KNOWN, FOOD_CHAIN]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", nargs="+", choices=names, default=names)
    parser.add_argument("--size", type=int, default=200, help="cells along each axis")
    parser.add_argument("--chain-size", type=int, default=50, help="the same for the food chain")
    parser.add_argument("--show", type=int, default=5, help="offending cells to list, of each kind")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    met = True
    for name in args.maps:
        if name == FOOD_CHAIN:
            score = compare.against_stricter_run(args.chain_size, args.workers)
        else:
            score = compare.against_theory(name, args.size, args.workers)
        met &= report(name, score, args.show)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
