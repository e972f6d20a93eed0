"""Run the studies and print them."""

import argparse
import textwrap
from pathlib import Path

import sweep

from . import ammensal, combined, constant_harvest, gestation, linear_cover, replenished
from .study import Study, show

STUDIES = {
    module.__name__.rpartition(".")[2]: module.study
    for module in (constant_harvest, linear_cover, gestation, ammensal, replenished, combined)
}


def main(folder: Path) -> int:
    parser = argparse.ArgumentParser(description="Check the claims of the five papers.")
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=", ".join(STUDIES))
    parser.add_argument("--output", type=Path, default=folder, help="the folder for the figures")
    parser.add_argument("--no-plots", action="store_true", help="print the tables only")
    args = parser.parse_args()
    if unknown := set(args.papers) - set(STUDIES):
        parser.error(f"no paper is called {unknown.pop()}: choose from {', '.join(STUDIES)}")
    for name in args.papers or STUDIES:
        study = STUDIES[name]()
        print(describe(study), flush=True)
        for subject, draw in {} if args.no_plots else study.figures.items():
            path = sweep.plot.save(draw(sweep.plot.Blank()), args.output / f"{name}_{subject}.png")
            print(f"Wrote {path}", flush=True)
        print()
    return 0


def describe(study: Study) -> str:
    lines = ["=" * 100, textwrap.fill(study.title, 100), "=" * 100]
    for what, value in study.findings.items():
        lines += [f"{what}:", textwrap.indent(show(value), "    ")]
    for claim in study.claims.values():
        verdict = "holds" if claim.holds else "DIFFERS"
        lines.append(f"\n{verdict:8} {claim.statement}")
        printed, computed = show(claim.printed), show(claim.computed)
        if claim.counted:
            printed, computed = f"in all {printed} cases", f"in {computed}"
        lines.append(f"{'':8} printed: {printed}    computed: {computed}")
    if study.claims:
        held = sum(claim.holds for claim in study.claims.values())
        lines.append(f"\n{held} of {len(study.claims)} claims hold.")
    return "\n".join(lines)
