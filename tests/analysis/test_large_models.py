"""Models with many variables, against NumPy and closed forms."""

import threading

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep.analysis import analyse
from sweep.grid.load import load_grid
from sweep.stopping import Stop, Stopped
from tests.analysis.helpers import EQUILIBRIA, along, grid, label, listed, model, run

DEFAULT = ["stability", "growth_rate", "frequency", "stable_count"]


def judged(equations, initial=None, **parameters):
    tables = {"initial": initial} if initial else {}
    return sweep.run(grid(equations, parameters, DEFAULT, **tables), workers=1)


def ring(count, **local):
    """Equal patches, in which each species moves to both neighbours at the rate 0.1."""
    return model(
        **{
            f"{x}{i}": rate.replace("#", str(i))
            + f" + 0.1*({x}{(i + 1) % count} + {x}{(i - 1) % count} - 2*{x}{i})"
            for i in range(count)
            for x, rate in local.items()
        }
    )


PATCHES = ring(5, N="N#*(1 - N#/K) - N#*P#/(1 + N#)", P="N#*P#/(1 + N#) - 0.5*P#")


def test_a_dense_community():
    n, strengths = 30, [0.5, 3, 20]
    A = np.random.default_rng(0).uniform(-0.5 / n, 2 / n, (n, n)).round(4) * (1 - np.eye(n))
    sums = [" + ".join(f"{a}*x{j}" for j, a in enumerate(row) if a) for row in A]
    ds = judged(
        model(**{f"x{i}": f"x{i}*(1 - x{i} - s*({sums[i]}))" for i in range(n)}), s=strengths
    )
    for s, growth in zip(strengths, ds.growth_rate.values, strict=True):
        x = np.linalg.solve(M := np.eye(n) + s * A, np.ones(n))
        root = np.linalg.eigvals(-x[:, None] * M).real.max() if x.min() > 0 else np.nan
        assert growth == approx(root, nan_ok=True)
    assert label(ds.stability)[::2] == ["stable", "no_coexistence"]
    assert (ds.stable_count == -1).all()


def test_equal_patches_behave_as_one():
    # One patch rests at N = 1, with the trace (K - 3) / (2 K). The predator needs K > 1.
    ds = judged(PATCHES, K=[0.9, 2, 5])
    assert label(ds.stability) == ["no_coexistence", "stable", "unstable"]
    assert ds.growth_rate.values[1:] == approx([-1 / 8, 1 / 10])
    assert ds.stable_count[0] == 1


def test_a_stable_state_is_found_beyond_the_threshold_that_the_start_lies_below():
    allee = ring(10, N="N#*(N# - 1)*(1 - N#/300)")
    cell = judged(allee, dict.fromkeys(allee["equations"], 0.5))
    assert (label(cell.stability), cell.growth_rate) == ("stable", approx(-299))


def test_guesses_depend_on_neither_the_variables_nor_the_neighbours():
    start = dict.fromkeys(PATCHES["equations"], 1) | {"N0": [0.5, 2]}
    found = [
        sweep.run(grid(PATCHES, {"K": K}, variables, initial=start), workers=1).sel(K=2)
        for K, variables in [
            ([2], ["growth_rate"]),
            ([0.9, 2, 2.5], ["growth_rate", "outcome", "extinct", "state_final", "state_mean"]),
            ([2, 2.2], [*EQUILIBRIA, "outcome", "reversal_time"]),
        ]
    ]
    assert len({ds.growth_rate.values.tobytes() for ds in found}) == 1


def test_the_state_that_a_run_reaches_on_the_boundary_is_listed():
    # The odd species win, and each even one then declines at 1 - 2 * 0.8.
    rates = {
        f"x{i}": f"x{i}*(1 - x{i} - {0.1 if i % 2 else 0.8}*(x{(i + 1) % 10} + x{(i - 1) % 10}))"
        for i in range(10)
    }
    stable = [row for row in listed(run(model(**rates))) if row[2] < 0]
    assert stable == [(approx([0, 1] * 5), "stable_node", approx(-0.6), 0)]


def test_many_stages_come_and_go_together():
    # Of the eggs, (1 / 1.1)^11 reach the adult stage, which lives for 2.
    stages = {f"x{i}": f"x{i - 1} - 1.1*x{i}" for i in range(1, 11)}
    life = model(x0="b*x11/(1 + x11) - 1.1*x0", **stages, x11="x10 - 0.5*x11")
    assert judged(life, b=[1, 2]).stable_count.values.tolist() == [1, 1]
    assert [row[:2] for row in along(life, "b", b=[1, 2])] == [
        ("branch_point", approx(0.5 * 1.1**11))
    ]


def test_essential_resources():
    # Huisman and Weissing, Nature 402 (1999). Each species is limited by its own resource.
    K = (
        np.array(
            [
                [39, 34, 30, 24, 23],
                [22, 39, 34, 30, 27],
                [27, 22, 39, 34, 30],
                [30, 24, 22, 39, 34],
                [34, 30, 22, 20, 39],
            ]
        )
        / 100
    )
    C = (
        np.array(
            [
                [4, 4, 7, 4, 4],
                [8, 8, 8, 10, 8],
                [10, 10, 10, 10, 14],
                [5, 3, 3, 3, 3],
                [7, 9, 7, 7, 7],
            ]
        )
        / 100
    )
    supply, five = np.array([6, 10, 14, 4, 9]), range(5)
    mu = [f"min({', '.join(f'R{j}/({K[j, i]} + R{j})' for j in five)})" for i in five]
    used = [" + ".join(f"{C[j, i]}*{mu[i]}*N{i}" for i in five) for j in five]
    rates = {f"N{i}": f"N{i}*({mu[i]} - 0.25)" for i in five}
    cell = judged(
        model(**rates, **{f"R{j}": f"0.25*({supply[j]} - R{j}) - ({used[j]})" for j in five})
    )
    slopes = np.diag(np.linalg.solve(C, supply - 0.13) * 0.39 / 0.52**2)
    J = np.block([[0 * C, slopes], [-0.25 * C, -0.25 * np.eye(5) - C @ slopes]])
    assert label(cell.stability) == "unstable"
    assert cell.growth_rate == approx(np.linalg.eigvals(J).real.max())


def test_a_search_stops_when_it_is_told_to():
    """Left alone, these cells would take some minutes."""
    source = load_grid(grid(PATCHES, {"K": np.linspace(2, 5, 20_000)}))
    points, stop = source.points([slice(None)]), Stop()
    analyse(source, points[:1], ["stable_count"])
    threading.Timer(0.05, stop.request).start()
    with stop.heeded(), pytest.raises(Stopped):
        analyse(source, points, ["stable_count"])


def test_rabies_in_dogs_and_people():
    # The infection invades where b S = 6.17 * 1.08 / 2.4, at the S of healthy dogs.
    rabies = model(
        S="3e6 + R + 3.6*E - b*S*I - 0.17*S",
        E="b*S*I - 6.17*E",
        I="2.4*E - 1.08*I",
        R="0.09*(S + E) - 1.08*R",
        Sh="1.54e7 + Rh + 3.6*Eh - 0.003*Sh - 2.29e-12*Sh*I",
        Eh="2.29e-12*Sh*I - 6.543*Eh",
        Ih="2.4*Eh - 1.343*Ih",
        Rh="0.54*Eh - 1.003*Rh",
    )
    cell = judged(rabies, b=1.58e-7)
    assert (label(cell.stability), cell.stable_count) == ("stable", 1)
    assert cell.growth_rate == approx(-0.003, rel=1e-3)  # People die at this rate.
    invasion = 6.17 * 1.08 / 2.4 * (0.17 - 0.09 / 1.08) / 3e6
    found = along(rabies, "b", b=[2e-8, 3e-7])
    assert [row[:2] for row in found] == [("branch_point", approx(invasion, rel=1e-8))]


@pytest.mark.parametrize(
    ("past", "transform"),
    [
        ("delay(N#, 1)", lambda s: np.exp(-s)),
        ("gamma_delay(N#, 1, 4)", lambda s: (1 + s / 4) ** -4),
        ("uniform_delay(N#, 0.5, 1.5)", lambda s: (np.exp(-0.5 * s) - np.exp(-1.5 * s)) / s),
    ],
)
def test_patches_with_a_delay_in_each(past, transform):
    # The patches' common mode leads, with the roots of s + r K(s) = 0.
    ds = judged(ring(9, N=f"r*N#*(1 - {past})"), r=[1.4, 2.6])
    assert label(ds.stability) == ["stable", "unstable"]
    roots = (ds.growth_rate + 1j * ds.frequency).values
    assert roots + ds.r.values * transform(roots) == approx([0, 0], abs=1e-9)
