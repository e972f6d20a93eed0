"""Runs with ECOSWEEP_BOUNDS_CHECK=1, each in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]

PAST_THE_END = """
from kernels.apart import apart
from kernels.flow.step import State
from kernels.simd.workspace import Workspace

@apart
def read(state: State, row: int) -> float:
    return state.y[row, 0]

workspace = Workspace({"n": 2, "total": 2, "copies": 1, "rows": 2, "time_scale": 1.0})
state = workspace[State]
workspace.allocate()
print(read(state, 1))
read(state, 2)
"""

EVERY_ROOM = """
import sweep
from tests.simulate.helpers import Case, outcome
from tests.simulate.models import LORENZ

eaten = "x*y/(1 + x)"
delayed = Case(
    {
        "x": f"x*(1 - x/K) - {eaten} - 0.02*x*(x > 2) - h*(mod(t, 50) < 1)",
        "y": f"0.5*delay({eaten}, 0.3) + 0.3*gamma_delay({eaten}, 0.2, 2)"
        " - 0.3*uniform_delay(y, 0, 0.1)",
    },
    {"x": "1 + 0.1*sin(t)", "y": 0.5},
    {"K": [0.3, 1.5, 4], "h": [0, 3]},
    outputs={"catch": "delay(x, 1)"},
)
print(outcome(delayed.run(also=["reversal_time"], times=[0, 5], t_max=2000)))
print(outcome(LORENZ.at(rho=[0.5, 10, 28]).run(t_max=300)))
deep = {"x": "y - 2*x + (t > 2000)", "y": "1e3*(delay(x, 0.1) - 2*y)"}
print(outcome(Case(deep, {"x": 1, "y": 1}).run()))
"""


def run_checked(code, tmp_path):
    (script := tmp_path / "checked.py").write_text(code)
    environment = os.environ | {"ECOSWEEP_BOUNDS_CHECK": "1", "PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)


def test_an_index_into_the_next_field_is_an_error(tmp_path):
    done = run_checked(PAST_THE_END, tmp_path)
    assert done.stdout == "0.0\n"
    assert "IndexError: out of bounds in __main__.read" in done.stderr


def test_delays_switches_orbits_tangents_and_deep_troughs_stay_in_bounds(tmp_path):
    done = run_checked(EVERY_ROOM, tmp_path)
    assert done.stderr == ""
    assert all(word in done.stdout for word in ("equilibrium", "cycle", "chaos"))
