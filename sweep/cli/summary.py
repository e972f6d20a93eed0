"""What a run found, and what to do about the cells that it could not judge."""

import os
import re
import shlex
import subprocess
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping
from enum import IntEnum
from pathlib import Path

from kernels.analysis.codes import BifurcationType, Codim2Type, CycleBifurcationType, Stability
from kernels.codes import Outcome, StopReason
from sweep.advice import advice
from sweep.cli.wording import cells, share
from sweep.grid.spec import Grid
from sweep.naming import class_words
from sweep.result.netcdf import read_attributes
from sweep.result.tally import tally
from sweep.version import __version__

_MOST_ROWS = 16
_OF_FLOWS = (BifurcationType.FOLD, BifurcationType.HOPF, BifurcationType.BRANCH_POINT)
_OF_MAPS = (
    BifurcationType.FOLD,
    BifurcationType.PERIOD_DOUBLING,
    BifurcationType.TORUS,
    BifurcationType.BRANCH_POINT,
)
_FORMULA = re.compile(r"\$\S*[\\_^][^$]*\$")
_NO_REASON = 'Add "stop_reason" to the variables under [output] to see why.'
_OTHER_VERSION = (
    "Another version of ecosweep ended these runs, by its own rules. Use --overwrite to judge "
    "them by this one's."
)
_UNKNOWN = (
    "the search for equilibria or their roots gave no sure answer, which is common for a model "
    "of many species. What was found from the given start still holds."
)


def summary(path: Path, grid: Grid) -> Iterator[str]:
    """Lines of text about the result at `path`."""
    source = subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))
    counts = tally(path, grid)
    regimes = Counter[str]()
    for code, count in counts.regimes.items():
        regimes[class_words(code, grid)] += count
    stability = {_words(Stability(code).name): n for code, n in counts.stability.items()}
    yield from _table("From the given start", regimes, grid.size)
    yield from _table("Stability of coexistence", stability, grid.size)
    kinds = _OF_MAPS if grid.model.discrete else _OF_FLOWS
    if counts.bifurcations:
        found = ", ".join(f"{counts.bifurcations[k]:,} {_words(k.name)}" for k in kinds)
        yield f"\nBifurcations along {grid.along}, on all lines: {found}"
    if counts.cycle_bifurcations:
        found = _kinds(counts.cycle_bifurcations, CycleBifurcationType)
        yield f"\nBifurcations of cycles along {grid.along}, on all lines: {found}"
    if counts.codim2:
        yield f"\nPoints of codimension 2: {_kinds(counts.codim2, Codim2Type)}"
    ours = read_attributes(path).get("ecosweep_version") == __version__
    for (outcome, reason), count in counts.unsettled.most_common():
        why = "" if reason is None else f" ({StopReason(reason).name.lower()})"
        remedy = _NO_REASON if reason is None else advice(StopReason(reason), grid)
        if outcome == Outcome.UNDECIDED and not ours:
            remedy = _OTHER_VERSION
        head = f"{cells(count)} {Outcome(outcome).name.lower()}{why}"
        yield from _paragraph(f"{head}: {remedy[0].lower()}{remedy[1:]}")
        values = zip(grid.dims, counts.examples[outcome, reason], strict=True)
        pairs = (f"{dim}={value:.12g}" for dim, value in values)
        at = " ".join(f'"{pair}"' if "[" in pair else pair for pair in pairs)
        yield f"  See one: ecosweep inspect {source}" + (f" --at {at}" if at else "")
    if count := counts.stability[Stability.UNKNOWN]:
        yield from _paragraph(f"{cells(count)} of unknown stability: {_UNKNOWN}")
    if count := counts.bifurcations[BifurcationType.UNKNOWN]:
        yield from _paragraph(
            f"On {count:,} stretch{'es' * (count > 1)} of {grid.along} the analysis failed, so "
            "bifurcations may be missing. Each begins where bifurcation_type is unknown."
        )
    if count := counts.cycle_bifurcations[CycleBifurcationType.UNKNOWN]:
        yield from _paragraph(
            f"At {count:,} place{'s' * (count > 1)} a cycle could not be followed, so its "
            "bifurcations may be missing. There cycle_bifurcation_type is unknown."
        )
    if any(map(_FORMULA.search, grid.model.labels.values())):
        yield f"\nFigures show labels as typed. For mathematics: ecosweep plot {source} --math"


def _words(name: str) -> str:
    words = name.lower().replace("_", " ").replace("bogdanov takens", "Bogdanov-Takens")
    return words.replace("hopf", "Hopf").replace("bautin", "Bautin")


def _kinds(counts: Counter[int], codes: type[IntEnum]) -> str:
    """Those that were found. The code 0 is padding."""
    return ", ".join(f"{counts[k]:,} {_words(k.name)}" for k in codes if k and counts[k]) or "none"


def _paragraph(text: str) -> list[str]:
    return ["", *textwrap.wrap(text, 80, subsequent_indent="  ")]


def _table(title: str, counts: Mapping[str, int], total: int) -> Iterator[str]:
    rows = sorted(counts.items(), key=lambda row: -row[1])
    if len(rows) > _MOST_ROWS:
        rest = rows[_MOST_ROWS - 1 :]
        rows[_MOST_ROWS - 1 :] = [(f"{len(rest)} rarer ones", sum(count for _, count in rest))]
    if rows:
        yield f"\n{title}"
    for name, count in rows:
        yield f"  {share(count, total):>6}  {count:>{len(f'{total:,}')},}  {name}"
