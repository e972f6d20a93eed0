"""Cells that can share a kernel's run, with all that stays the same for them throughout."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.flow.ring import HEADER, PER_SIGNAL
from kernels.flow.signals import Form
from kernels.flow.tangents import SAMPLES
from kernels.judge.candidates import PROPOSAL
from kernels.observe.blocks import PER_BLOCK
from kernels.observe.returns import LEVELS
from kernels.pointers import LANES
from kernels.tabulate import tabulate
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import ZERO
from sweep.grid.spec import Grid, Solver
from sweep.model.forcing import common_period
from sweep.simulate.delays import Delays, Layout, are_valid, tabulate_mixtures
from sweep.simulate.program import Program

Cells = NDArray[np.intp]

HISTORY_BYTES = 2**28  # For all lanes together; fewer lanes are used where that needs it.
SHORTEST_HISTORY = 2**8
# What is left of a signal's scale after a step. One that recruits is followed through its troughs.
FORGETTING, SLOW_FORGETTING = 0.1, 0.99
# Of its peak: below this a population is held as its logarithm, which costs an `exp` at each stage.
# That pays sooner in the short and costly steps of a stored history.
DEEP, SHALLOW = 1e-12, 1e-6
STEPS_IN_A_PERIOD = 3  # Of a forcing, at least.
FINEST_ATOL = 1e-15
AT_THE_END = 1e-14  # An event so little beyond the end of a run, relatively, still belongs to it.


@dataclass(frozen=True)
class Batch:
    """`tables` have a row for each cell, under the names of the kernel's fields."""

    grid: Grid
    program: Program
    layout: Layout
    singular: bool
    fading: NDArray[np.int64]  # For each delay.
    capacity: int  # Of the history.
    tables: dict[str, NDArray[np.float64]]

    def __len__(self) -> int:
        return len(self.tables["cell_start"])

    def only(self, cells: Cells) -> "Batch":
        return replace(self, tables={name: table[cells] for name, table in self.tables.items()})

    @functools.cached_property
    def given(self) -> dict[str, Any]:
        """The fields of the kernel's records that no job changes."""
        return self.tables | self._sizes() | self._species() | self._delays() | self._jumps()

    def lanes(self, copies: int) -> int:
        entry_bytes = 8 * copies * self.given["entry_size"]
        return min(LANES, max(1, HISTORY_BYTES // max(entry_bytes * self.capacity, 1)))

    def _sizes(self) -> dict[str, Any]:
        program, system, solver = self.program, self.program.system, self.grid.solver
        model, ticks = system.model, system.model.smooth.switches.ticks
        n, atol = len(model.species), solver.atol
        if atol == Solver.atol:  # So that a tight rtol alone gives its digits.
            atol = min(atol, max(solver.rtol * Solver.atol / Solver.rtol, FINEST_ATOL))
        return {
            "n": n,
            "outputs": len(model.outputs),
            "observed_rows": n + len(model.outputs),
            "guards": len(model.smooth.switches.guards),
            "ticks": len(ticks),
            "jumping_ticks": sum(tick.jumps for tick in ticks),
            "inputs": program.inputs,
            "environment": len(program.environment),
            "coefficients": len(program.inputs["coefficient"]),
            "steady_size": program.steady_size,
            "features": LEVELS + n,
            "block_size": PER_BLOCK + 3 * n,
            "proposal_size": PROPOSAL + 2 * n,
            "timed": bool(self.capacity or model.forcing.timed or not system.constant_past),
            "time_scale": solver.t_max,
            "rtol": solver.rtol,
            "atol": atol,
        }

    @property
    def _levels(self) -> NDArray[np.float64]:
        return np.where(self.grid.model.signed, 0.0, self.grid.solver.extinction_level)

    def _jumps(self) -> dict[str, Any]:
        """By events, and by noise."""
        model, samples = self.program.system.model, self.grid.samples
        return {
            "events": len(model.events),
            "on_condition": np.array([event.when is not None for event in model.events], np.int64),
            "steady_path": not model.noise,
            "overshoot": AT_THE_END * bool(model.events),
            "noisy": np.array([noise is not ZERO for noise in model.noise], np.int64),
            "noise_level": self._levels,
            "noise_step": self.grid.solver.noise_step or 0.0,
            "seed": samples.seed if samples else 0,
        }

    def _species(self) -> dict[str, Any]:
        model = self.program.system.model
        flags = {
            "signed": model.signed,
            "recruited": model.factors.recruited,
            "restocked": model.restocked,
            "still": [rate is ZERO for rate in model.rates],
            "inert": model.inflows.inert,
            "followed": [not s for s in model.signed] if self.singular else model.inflows.followed,
        }
        return {name: np.array(values, np.int64) for name, values in flags.items()} | {
            "extinction_level": self._levels * (not model.noise),
            "singular": self.singular,
        }

    def _delays(self) -> dict[str, Any]:
        layout, system = self.layout, self.program.system
        n, m = len(system.rates), len(system.signals)
        chain_start = n + np.concatenate([[0], np.cumsum(layout.row + layout.tail)]).astype(
            np.int64
        )
        total = int(chain_start[-1])
        matters = np.array(system.model.inflows.recruiting, bool) | self.singular
        rtol = min(self.grid.solver.rtol, Solver.rtol)
        kernels, lags = self.tables["cell_kernels"], self.tables["cell_lags"]
        lags, mixtures = tabulate_mixtures(layout, kernels, lags, rtol)
        return {
            "delays": m,
            "total": total,
            "dimension": total + SAMPLES * m * bool(self.capacity),
            "form": np.ascontiguousarray(layout.form),
            "chain_start": chain_start,
            "chain_tail": chain_start[:-1] + layout.row,
            "chain_read": chain_start[:-1] + layout.row - layout.free,
            "lag_ends": self._lag_ends(),
            "deep": SHALLOW if layout.stored else DEEP,
            "cell_lags": lags,
            "mixtures": mixtures,
            "probes": bool((layout.tail < layout.full_tail).any()),
            "capacity": self.capacity,
            "entry_size": HEADER + PER_SIGNAL * m,
            "fades": self.fading,
            "forgetting": np.where(
                self.fading, np.where(matters, FORGETTING, SLOW_FORGETTING), 1.0
            ),
            "signals_jump": system.signals_jump,
        }

    def _lag_ends(self) -> NDArray[np.int64]:
        """For each delay, the end of the run of discrete ones that have its lag in every cell."""
        lags, discrete = self.tables["cell_lags"][..., 0], self.layout.form == Form.POINT
        joins_next = np.zeros_like(discrete)
        joins_next[:-1] = discrete[:-1] & discrete[1:] & (lags[:, :-1] == lags[:, 1:]).all(axis=0)
        lasts = np.flatnonzero(~joins_next)
        return 1 + lasts[np.searchsorted(lasts, np.arange(len(discrete)))].astype(np.int64)


def batches(
    grid: Grid, program: Program, points: NDArray[np.float64]
) -> Iterator[tuple[Cells, Batch]]:
    """The cells at these points in groups, so that none pays for another's chain."""
    table = np.empty((len(points), program.setup_size))
    tabulate(program.address("setup"), points, table)
    columns = {name: table[:, part] for name, part in program.columns.items()}
    kernels = columns["kernels"].reshape(len(points), -1, 3)
    invalid = ~are_valid(kernels)
    kernels[invalid], columns["start"][invalid] = 0, np.nan  # Such a cell fails.
    delays, traits = Delays(kernels, grid.solver), (columns["traits"] != 0).astype(np.int64)
    timing = _timing(program, delays.memory, columns["periods"])
    forcing = program.system.model.forcing
    waves = columns["periods"][:, : len(forcing.periods) - forcing.pulses]
    tables = {
        **{name: columns[name] for name in ("coefficients", "start", "closed", "last_event")},
        "sample": _sample_numbers(grid, points),
        "kernels": kernels,
        "lags": delays.lags,
        "begins": -delays.past * (not program.system.constant_past) + 0.0,
        "longest": np.fmin.reduce(waves, axis=1, initial=np.inf) / STEPS_IN_A_PERIOD,
        "memory": timing[:, 0],
        "timing": timing,
    }
    for layout, cells in delays.groups(traits):
        chosen = slice(None) if len(cells) == len(points) else cells
        own = {f"cell_{name}": np.ascontiguousarray(t[chosen]) for name, t in tables.items()}
        singular, fading = bool(traits[cells[0], 0]), traits[cells[0], 1:].copy()
        capacity = SHORTEST_HISTORY * layout.stored
        yield cells, Batch(grid, program, layout, singular, fading, capacity, own)


def _sample_numbers(grid: Grid, points: NDArray[np.float64]) -> NDArray[np.float64]:
    index = grid.samples.index if grid.samples else ZERO
    return np.full(len(points), evaluate([index], dict(zip(grid.dims, points.T, strict=True)))[0])


def _timing(
    program: Program, memory: NDArray[np.float64], periods: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The columns of kernels.observe.timing."""
    restless, timing = program.system.model.forcing.restless, np.zeros((len(memory), 4))
    timing[:, 0], timing[:, 2] = memory, restless
    if periods.shape[1]:
        period, lacking = common_period(periods)
        timing[:, 0] += period
        timing[:, 1] = np.where(lacking, 0, period)
        timing[:, 2] = lacking | restless
        timing[:, 3] = lacking & (not restless)
    return timing
