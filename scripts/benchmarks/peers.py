"""The other tools, each used as its documentation advises and compiled once for all cells.

A peer yields its settings as (label, solver); a solver takes (cell, 2) swept values to the end
states. Each is imported only when it runs.
"""

import contextlib
import functools
import math
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.workloads import Workload

Solver = Callable[[NDArray[np.float64]], NDArray[np.float64]]
Settings = Iterator[tuple[str, Solver]]

#: Three to a decade from 1e-3 to 1e-11, and the loosest at which ecosweep uses order 8.
TOLERANCES = sorted(
    [1e-3, 9e-7, *(float(f"{m}e-{e}") for e in range(4, 12) for m in (5, 2, 1))], reverse=True
)


def heyoka_solver(workload: Workload, tolerance: float, batch: int) -> Solver:
    import heyoka

    variables = heyoka.make_vars(*(f"x{i}" for i in range(len(workload.start))))
    rates = workload.rates(variables, [heyoka.par[0], heyoka.par[1]], heyoka)
    start = np.repeat(np.array(workload.start, float)[:, None], batch, axis=1)
    system = list(zip(variables, rates, strict=True))
    integrator = heyoka.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True)
    state, parameters, end = integrator.state, integrator.pars, float(workload.end)

    def solve(points: NDArray[np.float64]) -> NDArray[np.float64]:
        batches = np.ascontiguousarray(points.reshape(-1, batch, 2).transpose(0, 2, 1))
        ends = np.empty((len(batches), *start.shape))
        for i, values in enumerate(batches):
            integrator.set_time(0.0)
            state[:], parameters[:] = start, values
            integrator.propagate_until(end)
            ends[i] = state
        return ends.transpose(0, 2, 1).reshape(len(points), -1)

    return solve


def _heyoka(workload: Workload) -> Settings:
    for batch in (4, 8, 16, 32):
        for exponent in (3, 4, 5, 6, 7, 8, 9, 10, 12, 15):
            yield (
                f"tol 1e-{exponent}, batch {batch}",
                heyoka_solver(workload, 10.0**-exponent, batch),
            )


def _diffrax(workload: Workload) -> Settings:
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    jnp = jax.numpy
    term = diffrax.ODETerm(lambda t, y, swept: jnp.stack(workload.rates(y, swept, jnp)))

    def one(swept: Any, rtol: Any) -> Any:
        controller = diffrax.PIDController(rtol=rtol, atol=1e-3 * rtol)
        start = jnp.array(workload.start, float)
        return diffrax.diffeqsolve(
            term,
            diffrax.Tsit5(),
            0.0,
            float(workload.end),
            None,
            start,
            swept,
            stepsize_controller=controller,
            max_steps=100_000,
            throw=False,
        ).ys[-1]

    many = jax.jit(jax.vmap(one, in_axes=(0, None)))

    def solve(rtol: float, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(many(points, rtol))

    for rtol in TOLERANCES:
        yield f"Tsit5, rtol {rtol:g}", functools.partial(solve, rtol)


def jitcdde_solver(workload: Workload) -> Callable[[float, NDArray[np.float64]], Any]:
    import jitcdde
    import symengine

    swept = symengine.symbols("p0 p1")
    now = [jitcdde.y(i) for i in range(2)]
    before = [jitcdde.y(i, jitcdde.t - swept[1]) for i in range(2)]
    longest = list(workload.ranges.values())[1][1]
    rates = workload.rates([*now, *before], swept, symengine)
    dde = jitcdde.jitcdde(rates, control_pars=swept, max_delay=longest, verbose=False)
    # It builds with setuptools, which would read any pyproject.toml in the working folder.
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        dde.compile_C(simplify=False)

    def solve(rtol: float, points: NDArray[np.float64]) -> NDArray[np.float64]:
        ends = np.empty((len(points), 2))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for i, values in enumerate(points):
                dde.purge_past()
                dde.constant_past(workload.start)
                dde.set_integration_parameters(rtol=rtol, atol=1e-3 * rtol, first_step=0.01)
                dde.set_parameters(*values)
                dde.adjust_diff(shift_ratio=1e-7)
                try:
                    ends[i] = dde.integrate(workload.end)
                except jitcdde.UnsuccessfulIntegration:
                    ends[i] = np.nan
        return ends

    return solve


def _jitcdde(workload: Workload) -> Settings:
    solve = jitcdde_solver(workload)
    for rtol in TOLERANCES:
        yield f"rtol {rtol:g}", functools.partial(solve, rtol)


def scipy_solver(workload: Workload, method: str, rtol: float) -> Solver:
    from scipy.integrate import solve_ivp

    def one(swept: list[float]) -> NDArray[np.float64]:
        try:
            return solve_ivp(
                lambda t, y: workload.rates(y.tolist(), swept, math),
                (0, workload.end),
                workload.start,
                method,
                rtol=rtol,
                atol=1e-3 * rtol,
            ).y[:, -1]
        except ValueError:  # A loose step took the logarithm of a negative population.
            return np.full(len(workload.start), np.nan)

    return lambda points: np.array([one(swept) for swept in points.tolist()])


def _scipy(workload: Workload) -> Settings:
    for method in ("RK45", "LSODA"):
        for exponent in range(4, 11):
            yield f"{method}, rtol 1e-{exponent}", scipy_solver(workload, method, 10.0**-exponent)


def reference(workload: Workload, points: NDArray[np.float64]) -> NDArray[np.float64]:
    """End states from a peer at a far tighter tolerance than any in the race."""
    if workload.delayed:
        return jitcdde_solver(workload)(1e-12, points)
    return heyoka_solver(workload, 1e-16, 4)(points)[:, :2]


@dataclass(frozen=True)
class Peer:
    module: str
    settings: Callable[[Workload], Settings]
    cells: int  # As many as it solves in a reasonable time.
    delayed: bool = False
    ladder: bool = False  # Whether each setting is only tighter and slower than the last.


PEERS = {
    "heyoka": Peer("heyoka", _heyoka, 4096),
    "diffrax": Peer("diffrax", _diffrax, 512, ladder=True),
    "JiTCDDE": Peer("jitcdde", _jitcdde, 256, delayed=True, ladder=True),
    "SciPy": Peer("scipy", _scipy, 32),
}
