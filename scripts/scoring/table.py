"""The score of the random draws, as a table by family with the cells that offend."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .draws import Draws, score
from .model import Family

MOST_UNDECIDED, MOST_UNDECIDED_IF_IRREGULAR = 0.002, 0.01
KINDS = ("wrong", "inexact", "undecided", "not_known")


@dataclass(frozen=True)
class Options:
    seed: int
    fraction: float
    workers: int | None
    shown: int
    folder: Path  # For the grid files of the cells that are shown.


def _counts(scores: Sequence[Draws]) -> list[int]:
    """All cells, and those of each kind."""
    cells = sum(draws.outcome.size for draws in scores)
    return [cells, *(sum(int(getattr(draws, kind).sum()) for draws in scores) for kind in KINDS)]


def meets_targets(family: Family, scores: Sequence[Draws]) -> bool:
    cells, wrong, inexact, undecided, _ = _counts(scores)
    most = MOST_UNDECIDED_IF_IRREGULAR if family.irregular else MOST_UNDECIDED
    return wrong == inexact == 0 and undecided < most * cells


def _row(name: str, scores: Sequence[Draws]) -> str:
    cells, wrong, inexact, undecided, not_known = _counts(scores)
    return (
        f"{name:<22}{cells:>8,}{wrong:>7,}{inexact:>9,}{undecided:>11,}{undecided / cells:>8.2%}"
        f"{not_known:>11,}{sum(draws.seconds for draws in scores):>9.1f}"
    )


def _show(draws: Draws, options: Options) -> None:
    """Cells that differ in the same way are counted, and the first of them written to files."""
    for kind in KINDS[:3]:
        cells = np.flatnonzero(getattr(draws, kind))
        pairs = [f"{draws.outcome[cell]} for {draws.expected.outcome[cell]}" for cell in cells]
        for pair, count in Counter(pairs).most_common():
            print(f"    {draws.model.name}: {count:,} {kind}, {pair}")
            for cell in cells[np.array(pairs) == pair][: options.shown]:
                path = options.folder / f"{draws.model.name}_{draws.seed}_{cell}.toml"
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(draws.grid_file(cell), encoding="utf-8")
                print("\n        ".join([f"      {path}", *draws.describe(cell)]))


def report(families: Sequence[Family], options: Options) -> bool:
    """Print the table, and say whether every family meets its targets."""
    print(
        f"Random draws, seed {options.seed}. Inexact: the right label with a wrong period or mean."
    )
    print(
        f"{'family':<22}{'cells':>8}{'wrong':>7}{'inexact':>9}{'undecided':>11}{'':>8}"
        f"{'not known':>11}{'seconds':>9}"
    )
    everything, all_met = [], True
    for family in families:
        scores = [
            score(model, options.seed, math.ceil(options.fraction * model.cells), options.workers)
            for model in family.models
        ]
        met = meets_targets(family, scores)
        print(_row(family.name, scores) + ("" if met else "  MISSED"), flush=True)
        if options.shown:
            for draws in scores:
                _show(draws, options)
        everything, all_met = everything + scores, all_met and met
    print(_row("all", everything))
    print("  targets met" if all_met else "  TARGETS MISSED")
    return all_met
