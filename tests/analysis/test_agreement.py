"""A run that rests beside a `stable_count` of 0 keeps its verdict only for a good reason."""

import numpy as np
import pytest

import sweep
import sweep.simulate
from kernels.codes import Outcome
from tests.analysis.helpers import grid, label, model

VARIABLES = ["outcome", "stop_reason", "extinct", "state_mean", "stable_count"]
ENRICHED = {"x": "x*(1 - x/6) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)"}


@pytest.mark.parametrize(
    ("equations", "tables"),
    [
        (ENRICHED, {"initial": {"x": 1, "y": 0}}),
        (ENRICHED, {"initial": {"x": 6, "y": 20}, "solver": {"extinction_level": 0.01}}),
        ({"S": "-2*S*I", "I": "2*S*I - I"}, {}),
        ({"x": "x*(1 - x) - 3*x*y/(x + y)", "y": "y*(x/(x + y) - 0.1)"}, {}),
        ({"x": "x - 5*y", "y": "-y"}, {}),
    ],
    ids=["absent", "below the level", "line", "singular origin", "driven to zero"],
)
def test_a_run_may_rest_where_nothing_is_stable(equations, tables):
    cell = sweep.run(grid(model(**equations), {}, VARIABLES, **tables), workers=1)
    assert (label(cell.outcome), cell.stable_count) == ("equilibrium", 0)


@pytest.mark.parametrize("time", [50, np.inf])
def test_a_false_extinction_is_withdrawn(time, monkeypatch):
    def everyone_is_lost(grid, points, variables):
        cells, zeros = np.zeros(len(points), np.int8), np.zeros((len(points), 2))
        lost = {"extinct": zeros == 0, "extinction_time": zeros + time, "state_mean": zeros}
        return {"outcome": cells + Outcome.EQUILIBRIUM, "stop_reason": cells, **lost}

    monkeypatch.setattr(sweep.simulate, "simulate", everyone_is_lost)
    equations = model(**ENRICHED | {"x": ENRICHED["x"].replace("6", "K")})
    ds = sweep.run(grid(equations, {"K": [2, 6]}, VARIABLES), workers=1)
    assert ds.stable_count.values.tolist() == [1, 0]
    assert label(ds.outcome) == ["equilibrium", "undecided"]
    assert label(ds.stop_reason)[1] == "unstable_equilibrium"
    assert not ds.extinct[1].any() and ds.state_mean[1].isnull().all()
