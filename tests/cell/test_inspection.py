import numpy as np
import pytest
import xarray as xr

import sweep
from kernels.codes import Outcome, StopReason
from sweep.cli import main
from sweep.plot import Blank, phase_portrait, time_series
from tests.plot.looking import assert_tidy, lines, made, words

# Two stable states, and a saddle at (1/3, 1/3) whose stable manifold is the diagonal.
RIVALS = {
    "model": {"equations": {"x": "x*(1 - x - c*y)", "y": "y*(1 - y - c*x)"}},
    "parameters": {"c": [0.5, 2, 3]},
    "initial": {"x": 0.6, "y": 0.2},
}


@pytest.fixture(scope="module")
def rivals():
    return sweep.inspect(RIVALS, c=2)


def test_the_report_has_the_verdict_and_every_equilibrium_with_its_roots(rivals):
    text = " ".join(str(rivals).split())
    assert "at c = 2" in text and "Verdict: x only, equilibrium" in text
    assert "0.3333333 0.3333333 saddle 0.333333, -1" in text
    assert "y 0.2 0 tends to zero" in text
    assert len(rivals.equilibria) == 4


def test_the_lyapunov_function_and_the_linearised_solution(rivals):
    # At (1, 0) the Jacobian is [[-1, -2], [0, -1]].
    state = rivals.reached
    np.testing.assert_allclose(state.lyapunov, [[0.5, -0.5], [-0.5, 1.5]])
    np.testing.assert_allclose(state.linearised([1, 0.1], [1])[0], [1 - 0.2 / np.e, 0.1 / np.e])
    assert "V = 0.5 u[x]^2 - 1 u[x] u[y] + 1.5 u[y]^2" in str(rivals)
    assert all(e.lyapunov is None for e in rivals.equilibria if not e.stable)


def test_the_portrait_has_the_separatrix_and_the_nullclines(rivals):
    ax = phase_portrait(rivals, Blank()).axes[0]
    diagonal = np.vstack(lines(ax, "separatrix, into a saddle"))
    np.testing.assert_allclose(diagonal[:, 0], diagonal[:, 1], atol=0.01)
    assert diagonal.min() < 0.01 and diagonal.max() > 1
    x, y = ax.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose(x + 2 * y, 1, atol=0.01)
    np.testing.assert_allclose(lines(ax, "orbit")[0][[0, -1]], [(0.6, 0.2), (1, 0)], atol=1e-3)


def test_the_whole_figure_is_tidy(rivals):
    figure = rivals.plot(Blank())
    assert_tidy(figure)
    assert "linearised" in words(figure)


def test_a_held_species_takes_no_part_in_the_roots():
    cell = sweep.inspect({"model": "ammensal"}, H2=5)
    assert cell.reached.held.tolist() == [False, True]
    np.testing.assert_allclose(cell.reached.roots, [-4])
    assert "extinct at t = 2.2142" in str(cell)


def test_a_delay_has_its_own_roots_and_no_lyapunov_function():
    cell = sweep.inspect({"model": "gestation"}, tau=0.882660535253, t_max=50)
    (state,) = (e for e in cell.equilibria if e.state.all())
    np.testing.assert_allclose(state.roots[0], 0.341668067261j, atol=1e-8)
    assert state.lyapunov is None
    assert "who survives is not known" in " ".join(str(cell).split())


def test_a_forced_model_has_a_time_series_alone():
    model = {"signed": ["x"], "equations": {"x": "sin(t) - x"}}
    cell = sweep.inspect({"model": model, "initial": {"x": 0}})
    assert "period is 6.2831" in " ".join(str(cell).split())
    assert len(cell.plot(Blank()).axes) == 1


def test_an_axis_left_out_is_said_to_be_and_a_selection_is_kept():
    assert "middle of its axis: c" in str(sweep.inspect(RIVALS))
    assert sweep.inspect(sweep.run(RIVALS).sel(c=0.5)).regime == "coexistence, equilibrium"
    with pytest.raises(sweep.GridError, match="single number"):
        sweep.inspect(RIVALS, c=[1, 2])


def test_the_command_prints_and_draws(tmp_path, capsys):
    grid = tmp_path / "grid.toml"
    grid.write_text('model = "ammensal"\n[parameters]\nH2 = [1, 2]')
    figure = tmp_path / "cell.svg"
    assert main(["inspect", str(grid), "--at", "H2=3", "N2_0=0.9", "-o", str(figure)]) == 0
    assert "extinct at t = 0.97295" in capsys.readouterr().out
    assert "ammensal only" in figure.read_text(encoding="utf-8")
    assert main(["inspect", str(grid), "--at", "H3=3"]) == 2


def ended(monkeypatch, outcome, reason, time, **values):
    """A cell of the rivals whose run ended so. Its solution is x = y = exp(-t)."""
    plain = {"steps": 500, "state_final": 1, "state_min": 0, "state_max": 1, "extinct": False}
    plain |= {"state_mean": np.nan, "extinction_time": np.nan, "stability": 2}
    found = plain | {"outcome": outcome, "stop_reason": reason, "time_final": time} | values
    result = made({}, **{name: lambda ds, v=v: v for name, v in found.items()})

    def rerun(grid, overrides):
        if (times := overrides.get("output.times")) is None:
            return result
        decay = np.exp(-np.column_stack([times, times]))
        return {"trajectory": xr.DataArray(decay, {"time": times}, ["time", "species"])}

    monkeypatch.setattr("sweep.cell.cell.rerun", rerun)
    cell = sweep.inspect(RIVALS, c=2)
    cell.equilibria = []
    return cell


def test_species_that_take_turns_have_crests_and_no_means(monkeypatch):
    text = " ".join(str(ended(monkeypatch, Outcome.HETEROCLINIC, 0, 900)).split())
    assert "Verdict: coexistence, heteroclinic" in text and "from saddle to saddle" in text
    assert "final min max fate x 0.6 1 0 1 returns" in text


@pytest.mark.parametrize(
    ("outcome", "reason"),
    [(Outcome.EQUILIBRIUM, StopReason.CONVERGED), (Outcome.UNDECIDED, StopReason.MARGINAL)],
)
def test_a_very_long_run_is_drawn_while_it_moves(monkeypatch, outcome, reason):
    cell = ended(monkeypatch, outcome, reason, 1e9)
    assert cell.stretches[0]["time"][-1] >= 1e9
    assert 5 < time_series(cell, Blank()).axes[0].get_xlim()[1] < 10
    assert "t_max" not in str(cell)
