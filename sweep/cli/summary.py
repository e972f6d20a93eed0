"""What a run found, and what to do about the cells that it could not judge."""

import os
import shlex
import subprocess
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path

from kernels.analysis.codes import BifurcationType, Stability
from kernels.codes import Outcome, StopReason
from sweep.categories import regime_name
from sweep.cli.wording import cells, share
from sweep.grid.spec import Grid
from sweep.result.tally import tally

_MOST_ROWS = 16
_ADVICE: dict[int | None, str] = {
    StopReason.T_MAX: "still changing at the end of the run. "
    "Raise t_max (now {solver.t_max:g}) under [solver].",
    StopReason.MAX_STEPS: "out of steps. "
    "Raise max_steps (now {solver.max_steps:,}) under [solver].",
    StopReason.BLOW_UP: "the state grew without bound. Check the signs in the equations.",
    StopReason.NOT_FINITE: "a rate was NaN or infinite. Look for a division by zero, or a root, "
    "power or logarithm of a negative number.",
    StopReason.STEP_TOO_SMALL: "the step shrank to nothing, as it does where a rate becomes "
    "infinite. Check the equations there, or loosen rtol (now {solver.rtol:g}) under [solver].",
    StopReason.HISTORY_FULL: "a delay is so much longer than the steps that its history does not "
    "fit. Loosen rtol (now {solver.rtol:g}) under [solver], or shorten the delay.",
    StopReason.UNSTABLE_EQUILIBRIUM: "the run ended on an unstable equilibrium, which any "
    "disturbance would leave. Move the start a little under [initial].",
    StopReason.CHATTERING: "a switch on the state flipped too often to be followed. Replace it "
    "by a steep smooth function, such as tanh.",
    None: 'add "stop_reason" to the variables under [output] to see why.',
}
_UNKNOWN = (
    "the search for equilibria or their roots gave no sure answer, as it never does for a model "
    "of many species. What was found from the given start still holds."
)


def summary(path: Path, grid: Grid) -> Iterator[str]:
    """Lines of text about the result at `path`."""
    source = subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))
    counts = tally(path, grid)
    regimes = {regime_name(code, grid.model.species): n for code, n in counts.regimes.items()}
    stability = {_words(Stability(code).name): n for code, n in counts.stability.items()}
    yield from _table("From the given start", regimes, grid.size)
    yield from _table("Stability of coexistence", stability, grid.size)
    kinds = (BifurcationType.FOLD, BifurcationType.HOPF, BifurcationType.BRANCH_POINT)
    if counts.bifurcations:
        found = ", ".join(f"{counts.bifurcations[k]:,} {_words(k.name)}" for k in kinds)
        yield f"\nBifurcations along {grid.along}, on all lines: {found}"
    for (outcome, reason), count in counts.unsettled.most_common():
        why = "" if reason is None else f" ({StopReason(reason).name.lower()})"
        advice = _ADVICE.get(reason, "no verdict was safe.").format(solver=grid.solver)
        yield from _paragraph(f"{cells(count)} {Outcome(outcome).name.lower()}{why}: {advice}")
        values = zip(grid.dims, counts.examples[outcome, reason], strict=True)
        at = " ".join(f"{dim}={value:.12g}" for dim, value in values)
        yield f"  See one: ecosweep inspect {source}" + (f" --at {at}" if at else "")
    if count := counts.stability[Stability.UNKNOWN]:
        yield from _paragraph(f"{cells(count)} of unknown stability: {_UNKNOWN}")
    if count := counts.bifurcations[BifurcationType.UNKNOWN]:
        yield from _paragraph(
            f"On {count:,} stretch{'es' * (count > 1)} of {grid.along} the analysis failed, so "
            "bifurcations may be missing. Each begins where bifurcation_type is unknown."
        )


def _words(name: str) -> str:
    return name.lower().replace("_", " ").replace("hopf", "Hopf")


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
