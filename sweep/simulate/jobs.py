"""The jobs that a cell can be given: for each, the records that its driver takes and parks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kernels.analysis import rightmost
from kernels.drivers.end_state import Errand, run_to_end
from kernels.drivers.orbit import Orbit, run_orbits
from kernels.drivers.path import Job, Readings
from kernels.drivers.realisation import Realisation, run_with_noise
from kernels.drivers.verdict import run_to_verdict
from kernels.drivers.watch import Judge, Watch
from kernels.flow.flow import Flow
from sweep.simulate.batch import Batch
from sweep.simulate.size import large_rightmost, most_tangents


@dataclass(frozen=True)
class Driver:
    run: Callable[..., None]
    arguments: tuple[type, ...]
    parked: tuple[type, ...]  # Each driver's list begins as the others' do.
    tangents: Callable[[Batch], int] = lambda batch: 0
    judges: bool = True
    measures: bool = True


def _orbit_tangents(batch: Batch) -> int:
    """All directions, but for an unforced flow's own; with delays, only the slowest."""
    system = batch.program.system
    n, has_memory = len(system.rates), batch.layout.form.any()
    most = most_tangents(system.model)
    if has_memory:
        return min(max(n, 2), most) if system.differentiable else 0
    return 0 if system.hidden_jumps else min(max(n - (not system.model.forcing.periods), 1), most)


END_STATE = Driver(
    run_to_end, (Errand, Job, Readings, Flow), (Flow, Readings), judges=False, measures=False
)
WITH_NOISE = Driver(
    run_with_noise, (Realisation, Job, Flow), (Flow, Readings, Realisation), judges=False
)
VERDICT = Driver(run_to_verdict, (Watch, Judge, Job, Flow), (Flow, Readings, Watch))
WITH_TANGENT = Driver(run_to_verdict, VERDICT.arguments, VERDICT.parked, lambda batch: 1)
ORBIT = Driver(run_orbits, (Orbit, Job, Flow), (Flow,), _orbit_tangents)


def addresses(
    batch: Batch, driver: Driver, implicit: bool, extended: bool, means: bool
) -> dict[str, Any]:
    """Only what this run may call is compiled."""
    program, system = batch.program, batch.program.system
    wanted = {
        "rates": True,
        "forcing": bool(program.forcing),
        "signals": bool(system.signals),
        "jacobian": implicit,
        "observe": means and driver.measures,
        "guards": bool(system.guards),
        "clock": bool(system.model.smooth.switches.ticks),
        **dict.fromkeys(("triggers", "jumps"), bool(system.triggers)),
        **dict.fromkeys(("kick", "gaps"), bool(system.kicks)),
        "steady": driver.judges,
        "slopes": driver.judges and program.is_provable,
    }
    found = {f"model_{name}": w and program.address(name, extended) for name, w in wanted.items()}
    n, m = len(system.rates), len(system.signals)
    few = rightmost.rightmost_of_two if n <= 2 else rightmost.rightmost_eigenvalue
    return found | {
        "rightmost": driver.judges
        and (large_rightmost(system.model) or (rightmost.rightmost_root if m else few)()),
        "linear_size": n * (n + 2 * m) * implicit,
        "slopes_size": 2 * n * n * wanted["slopes"],
    }
