"""The maps of scripts/score.py in small, and its reference for random draws."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep
from kernels.codes import Outcome
from scripts.scoring import answers, compare, draws, maps
from scripts.scoring.families import FAMILIES
from scripts.scoring.model import Logarithms
from scripts.scoring.reference import solve

MODELS = {model.name: model for family in FAMILIES.values() for model in family.models}
SOLVED = [name for name, model in MODELS.items() if isinstance(model.reference, Logarithms)]


@pytest.mark.parametrize("name", maps.KNOWN)
def test_no_cell_is_wrong_and_few_are_undecided(name):
    score = compare.against_theory(name, 30, workers=1)
    assert score.describe(score.wrong, 5) == []
    assert score.undecided.mean() < 0.01
    assert score.compared.mean() > 0.95


def test_the_score_notices_a_wrong_outcome_and_a_wrong_survivor():
    score = compare.against_theory("rosenzweig_macarthur", 4, workers=1)
    found = score.found.copy(deep=True)
    found.outcome[3, 0] = Outcome.CHAOS
    found.extinct[1, 1, 0] = True
    spoiled = replace(score, found=found)
    assert spoiled.wrong.sum() == 2
    assert spoiled.describe(spoiled.wrong, 2)[1] == "K=8.0 h=0.0: chaos (converged), expected cycle"


def test_a_stricter_run_confirms_the_food_chain():
    score = compare.against_stricter_run(5, workers=1)
    assert score.describe(score.wrong, 5) == []
    assert score.compared.mean() > 0.7


def evaluate(formulas, terms, known):
    """At a constant past, where a delay changes nothing."""
    scope = {"exp": np.exp, "sin": np.sin, "cos": np.cos, "pi": np.pi, "mod": np.mod} | known
    scope |= {"where": np.where} | dict.fromkeys(("delay", "gamma_delay"), lambda x, *_: x)
    for name, formula in terms.items():
        scope[name] = eval(formula, scope)
    return np.array([eval(formula, scope) for formula in formulas], float)


def cell_of(model, cell):
    values = {name: column[cell] for name, column in vars(model.values(0, cell + 1)).items()}
    return values | {x: values[f"{x}_0"] for x in model.equations}


def solved(name, **fixed):
    """The solver's answer for one cell in the model's own units, with these values."""
    model = MODELS[name]
    values = model.values(0, 1)
    vars(values).update({key: np.array([float(value)]) for key, value in fixed.items()})
    return solve.solve(model, model.reference, values, range(1))


def test_the_draws_are_as_many_as_promised():
    assert sum(model.cells for model in MODELS.values()) == 100_000


@pytest.mark.parametrize("name", SOLVED)
def test_a_model_in_logarithms_is_the_model_of_the_grid(name):
    model, logarithms = MODELS[name], MODELS[name].reference
    for cell in range(4):
        known = cell_of(model, cell) | {"t": 0.37}
        rates = evaluate(model.equations.values(), model.terms, known)
        known |= {stage: known[start] for stage, start in logarithms.hidden.items()}
        for x in logarithms.growth:
            known |= {f"past_{x}": known[x]}
            known |= dict.fromkeys((f"log_{x}", f"log_past_{x}"), np.log(known[x]))
        growth = evaluate([logarithms.growth[x] for x in model.equations], logarithms.terms, known)
        assert growth * [known[x] for x in model.equations] == pytest.approx(rates, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", MODELS)
def test_other_units_leave_the_model_as_it_is(name):
    """With the same draws in the model's own units, each rate over its variable is 1/pace of it."""
    model, growth = MODELS[name], []
    own = {unit: "1" for unit in ("pace", "unit", "unit2")}
    parameters, initial = model.formulas(0)
    for formulas in (parameters, parameters | own):
        known = cell_of(replace(model, parameters=formulas, initial=initial), 1)
        largest = max(known[x] for x in model.equations)
        known |= {x: known[x] or largest for x in model.equations} | {"t": 0.37 / known["pace"]}
        rates = evaluate(model.equations.values(), model.terms, known)
        growth.append(rates / [known[x] for x in model.equations] / known["pace"])
    assert growth[0] == pytest.approx(growth[1], rel=1e-9)


def test_the_reference_keeps_a_trough_too_deep_for_a_float():
    """The period is from heyoka, in logarithms."""
    rates = {"r": 1, "a": 1, "b": 1, "K1": 40, "K2": 20, "e": 0.8, "m": 0.02, "D": 0.01, "DP": 0.01}
    found = solved("two_patches", **rates, N1_0=1, P1_0=0.5, N2_0=2, P2_0=0.3)
    assert found.outcome[0] == "cycle" and not found.extinct.any()
    assert found.cycle_period[0] == pytest.approx(1618.5, abs=0.06)


@pytest.mark.parametrize(("b", "outcome"), [(1.19, "equilibrium"), (1.5, "heteroclinic")])
def test_the_reference_tells_a_weak_focus_from_a_heteroclinic_cycle(b, outcome):
    """May and Leonard (1975): a + b = 2 parts them. The outsider can never grow."""
    cyclic = {f"{c}{i}": value for c, value in (("a", 0.8), ("b", b)) for i in (1, 2, 3)}
    found = solved("cycle_and_outsider", **cyclic, rx=1, ry=1, rz=1, dx=1.8, dy=1.8, dz=1.8, cx=0.5)
    assert found.outcome[0] == outcome
    assert found.extinct[0].tolist() == [False, False, False, True]


@pytest.mark.parametrize(("share", "outcome"), [(0.97, "equilibrium"), (1.03, "cycle")])
def test_the_reference_waits_beside_the_hopf_point_of_a_delay(share, outcome):
    """s + d + b exp(-s tau) = 0 with b = d (log(f/d) - 1), here 2 d."""
    critical = np.arccos(-0.5) / np.sqrt(3)
    assert solved("blowflies", d=1, f=np.exp(3), tau=share * critical).outcome[0] == outcome


def test_the_reference_has_the_period_and_means_of_scipy():
    model = MODELS["beddington"]
    found = solve.solve(model, model.reference, model.values(0, 8), range(8))
    cell = np.flatnonzero(found.outcome == "cycle")[0]
    period, means, p = found.cycle_period[cell], found.state_mean[cell], cell_of(model, cell)

    def rates(t, y):
        n, q = np.exp(y[:2])
        attack = p["a"] / (1 + p["b"] * n + p["c"] * q)
        return [p["r"] * (1 - n / p["K"]) - attack * q, p["e"] * attack * n - p["m"], n, q]

    def rising(t, y):
        return y[0] - np.log(means[0])

    rising.direction = 1
    start = [np.log(p["N"]), np.log(p["P"]), 0, 0]
    path = solve_ivp(rates, (0, 20 * period), start, "RK45", rtol=1e-9, atol=1e-9, events=rising)
    lap = np.diff(path.t_events[0])[-1]
    assert period == pytest.approx(lap, rel=1e-5)
    assert means == pytest.approx(np.diff(path.y_events[0], axis=0)[-1, 2:] / lap, rel=1e-5)


def test_kept_answers_are_extended_and_not_solved_again(tmp_path, monkeypatch):
    monkeypatch.setenv("ECOSWEEP_CACHE", str(tmp_path))
    model, real, asked = MODELS["allee"], solve.solve, []
    monkeypatch.setattr(solve, "solve", lambda *args: asked.append(args[-1]) or real(*args))
    _, five, two = (answers.answers(model, 0, count) for count in (3, 5, 2))
    answers.answers(model, 1, 1)
    assert asked == [range(3), range(3, 5), range(1)]
    whole = real(model, model.reference, model.values(0, 5), range(5))
    np.testing.assert_array_equal(five.state_mean, whole.state_mean)
    np.testing.assert_array_equal(two.state_mean, whole.state_mean[:2])


def test_the_score_of_draws_notices_each_kind_of_fault_and_writes_the_cell(tmp_path):
    score = draws.score(MODELS["three_stages"], 0, 40, workers=1)
    assert not (score.wrong | score.inexact).any()
    a, b, c, d = np.flatnonzero(~score.undecided & ~score.expected.extinct.any(axis=1))[:4]
    found = score.found.copy(deep=True)
    found.outcome[a], found.extinct[b, 0] = Outcome.CYCLE, True
    found.output_mean[c] *= 1.01
    found.outcome[d] = Outcome.UNDECIDED
    spoiled = replace(score, found=found)
    assert np.flatnonzero(spoiled.wrong).tolist() == [a, b]
    assert np.flatnonzero(spoiled.inexact).tolist() == [c]
    assert spoiled.undecided.sum() == score.undecided.sum() + 1

    (tmp_path / "cell.toml").write_text(spoiled.grid_file(c))
    again = sweep.run(tmp_path / "cell.toml", workers=1)
    assert again.state_mean.values == pytest.approx(score.expected.state_mean[c], rel=1e-6)
