"""Counts over a stored result, block by block: what the command's summary is made of."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.codes import Outcome
from sweep.categories import regime_codes
from sweep.grid.spec import Grid
from sweep.result.blocks import Block, Lines, Span, block_shape
from sweep.result.hdf5 import reading

_CELLS_AT_ONCE = 1 << 20


@dataclass
class Tally:
    """Cells by code. `unsettled` has the undecided and failed ones, by outcome and stop reason.

    The reason is None if the result lacks it. `examples` has the axes' values at one of each.
    """

    regimes: Counter[int] = field(default_factory=Counter)
    stability: Counter[int] = field(default_factory=Counter)
    bifurcations: Counter[int] = field(default_factory=Counter)
    cycle_bifurcations: Counter[int] = field(default_factory=Counter)
    codim2: Counter[int] = field(default_factory=Counter)
    unsettled: Counter[tuple[int, int | None]] = field(default_factory=Counter)
    examples: dict[tuple[int, int | None], list[float]] = field(default_factory=dict)


def tally(path: Path, grid: Grid) -> Tally:
    counts, lines = Tally(), Lines(grid)
    wanted = {"outcome", "stop_reason", "extinct", "stability"} & set(grid.variables)
    of_lines = {
        "bifurcation_type": counts.bifurcations,
        "cycle_bifurcation_type": counts.cycle_bifurcations,
    }
    with reading(path) as file:
        if "codim2_type" in grid.variables:
            counts.codim2.update(_count(file["codim2_type"][...]))
        for span in lines.split(Span(0, lines.count), max(1, _CELLS_AT_ONCE // lines.cells)):
            block = lines.block(span)
            codes = {name: np.asarray(file[name][block or ...]) for name in wanted}
            if "extinct" in codes and grid.model.tallies:
                codes["extinct"] = codes["extinct"][..., grid.model.is_judged]
            if "stability" in codes:
                counts.stability.update(_count(codes["stability"]))
            part = tuple(s for s, dim in zip(block, grid.dims, strict=True) if dim != grid.along)
            for name in of_lines.keys() & grid.variables:
                of_lines[name].update(_count(file[name][part or ...]))
            if "outcome" in codes:
                counts.regimes.update(_count(regime_codes(codes["outcome"], codes.get("extinct"))))
                _add_unsettled(counts, grid, block, codes)
    return counts


def _count(codes: NDArray[Any]) -> dict[int, int]:
    return {code: int(n) for code, n in enumerate(np.bincount(codes.ravel())) if n}


def _add_unsettled(counts: Tally, grid: Grid, block: Block, codes: dict[str, Any]) -> None:
    for outcome in (Outcome.UNDECIDED, Outcome.FAILED):
        cells = np.flatnonzero(codes["outcome"] == outcome)
        groups: dict[int | None, NDArray[np.intp]] = {None: cells} if len(cells) else {}
        if "stop_reason" in codes:
            reasons = codes["stop_reason"].ravel()[cells]
            groups = {reason: cells[reasons == reason] for reason in _count(reasons)}
        for reason, group in groups.items():
            index = np.unravel_index(group[len(group) // 2], block_shape(block))
            values = [a.values[p][i] for a, p, i in zip(grid.axes, block, index, strict=True)]
            counts.unsettled[outcome, reason] += len(group)
            counts.examples.setdefault((outcome, reason), values)
