"""The risk that a noisy prey falls to a level, beside JiTCSDE and diffrax on one core.

ecosweep runs at its defaults. The peers get the model in logarithms, where its noise is additive.
They see the level only when they look, and look as seldom as leaves the risk right to `ERROR`; an
independent solver says how seldom that is. Times are for one sample, once compiled.
"""

import contextlib
import importlib.util
import math
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np

import sweep
from benchmarks.race import on_cores

CAPACITY, SIGMA, LEVEL, END, START = 2.2, 0.15, 0.1, 100.0, (1.0, 1.0)
ERROR = 0.01
_FINEST, _CHOICES = 1 / 16, 5  # The reference's step; looks come every 1, 2, 4 and more of them.

Risk = Callable[[int], float]  # In so many samples.


def _log_rates(u: Any, v: Any, exp: Any) -> tuple[Any, Any]:
    x, y = exp(u), exp(v)
    return 1 - x / CAPACITY - y / (1 + x) - SIGMA**2 / 2, 0.6 * x / (1 + x) - 0.25 - SIGMA**2 / 2


def reference(samples: int) -> tuple[float, float]:
    """The risk, and the longest time between looks that misses less than `ERROR` of it.

    Heun's method, with each step's chance of a crossing taken off the sample's weight.
    """
    rates, low, h = numba.njit(_log_rates), math.log(LEVEL), _FINEST
    exp = numba.njit(lambda x: math.exp(x))

    @numba.njit
    def risks(random: np.random.Generator, samples: int) -> tuple[float, Any]:
        lost, seen = 0.0, np.zeros(_CHOICES)
        for _ in range(samples):
            u, v, weight, looks = math.log(START[0]), math.log(START[1]), 1.0, 0
            for step in range(1, round(END / h) + 1):
                a, b = random.normal(0, SIGMA * h**0.5), random.normal(0, SIGMA * h**0.5)
                f, g = rates(u, v, exp)
                p, q = rates(u + h * f + a, v + h * g + b, exp)
                before, u, v = u - low, u + h * (f + p) / 2 + a, v + h * (g + q) / 2 + b
                weight *= (
                    -math.expm1(-2 * before * (u - low) / (SIGMA**2 * h))
                    if u > low and weight
                    else 0.0
                )
                while u <= low and looks < _CHOICES and step % 2**looks == 0:
                    looks += 1
                if looks == _CHOICES:
                    break
            lost += 1 - weight
            seen[:looks] += 1
        return lost / samples, seen / samples

    right, seen = risks(np.random.default_rng(0), samples)
    return right, h * 2.0 ** np.flatnonzero(right - seen <= ERROR).max(initial=0)


def _ecosweep(h: float) -> Risk:
    equations = {"x": f"x*(1 - x/{CAPACITY}) - x*y/(1 + x)", "y": "0.6*x*y/(1 + x) - 0.25*y"}

    def risk(samples: int) -> float:
        grid = {
            "model": {"equations": equations, "noise": {x: f"{SIGMA}*{x}" for x in "xy"}},
            "initial": dict(zip("xy", START, strict=True)),
            "samples": {"num": samples},
            "solver": {"t_max": END, "extinction_level": {"x": LEVEL}},
        }
        return float(sweep.run(grid, workers=1).extinct.sel(species="x").mean())

    return risk


def _diffrax(h: float) -> Risk:
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    jnp = jax.numpy
    drift = diffrax.ODETerm(lambda t, u, _: jnp.stack(_log_rates(u[0], u[1], jnp.exp)))

    def lost(key: Any) -> Any:
        noise = diffrax.UnsafeBrownianPath((2,), key)
        terms = diffrax.MultiTerm(drift, diffrax.ControlTerm(lambda *_: SIGMA * jnp.eye(2), noise))
        solution = diffrax.diffeqsolve(
            terms,
            diffrax.Heun(),
            0.0,
            END,
            h,
            jnp.log(jnp.array(START)),
            event=diffrax.Event(lambda t, y, args, **_: y[0] <= math.log(LEVEL)),
            adjoint=diffrax.ForwardMode(),
            max_steps=round(END / h) + 1,
        )
        return solution.ys[-1, 0] <= math.log(LEVEL)

    many = jax.jit(jax.vmap(lost))

    def risk(samples: int) -> float:
        keys = jax.random.split(jax.random.key(0), (-(-samples // 1000), 1000))
        return float(np.mean([many(batch) for batch in keys]))

    return risk


def _jitcsde(h: float) -> Risk:
    import symengine
    from jitcsde import jitcsde, y

    sde = jitcsde([*_log_rates(y(0), y(1), symengine.exp)], [SIGMA, SIGMA], verbose=False)
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sde.compile_C(simplify=False)

    def lost(seed: int) -> bool:
        sde.set_seed(seed)
        sde.set_initial_value(np.log(START), 0.0)
        sde.set_integration_parameters(atol=1e-2, rtol=1e-2, first_step=h, max_step=h)
        return any(sde.integrate(t)[0] <= math.log(LEVEL) for t in np.arange(h, END + h / 2, h))

    return lambda samples: float(np.mean([lost(seed) for seed in range(samples)]))


#: For each tool: its module, its solver and its samples.
_TOOLS = {
    "ecosweep": ("sweep", _ecosweep, 100_000),
    "diffrax": ("diffrax", _diffrax, 40_000),
    "JiTCSDE": ("jitcsde", _jitcsde, 4_000),
}


def main(peers: Sequence[str], quick: bool) -> None:
    share, unit = 100 if quick else 1, 0.0
    with on_cores(1):
        right, h = reference(100_000 // share)
        print(f"noise: a risk of {right:.4f}, peers look every {h:g}; time a sample, ratio to ours")
        for name in ["ecosweep", *(peer for peer in peers if peer in _TOOLS)]:
            module, solver, samples = _TOOLS[name]
            if importlib.util.find_spec(module) is None:
                print(f"  {name} is not installed")
                continue
            risk, samples = solver(h), samples // share
            risk(2)
            started = time.process_time()
            error = risk(samples) - right
            micros = (time.process_time() - started) * 1e6 / samples
            unit, scatter = unit or micros, math.sqrt(right * (1 - right) / samples)
            notes = f"off by {error:+.4f}, with a standard error of {scatter:.4f}"
            print(f"  {name:<9} {micros:10,.1f} us {micros / unit:7.2f} x  {notes}", flush=True)
