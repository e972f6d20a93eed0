"""The flow's parts by themselves: the controller, the dense output and the coefficients."""

import numba
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx

from kernels.flow import tableau
from kernels.flow.control import GROW_MOST, SAFETY, SHRINK_MOST, Controller, adapt, aim
from kernels.flow.step import (
    NEVER,
    Step,
    cut_short,
    enclosure,
    first_crossing,
    mean_over_step,
    polynomial,
)
from kernels.linalg.lu import factor, solve
from kernels.observe.section import Section, crossing
from kernels.pointers import LANES
from kernels.simd.lanes import bits, mask_of
from kernels.simd.workspace import Workspace

SIZES = {"n": 1, "total": 1, "copies": 1, "rows": 1, "time_scale": 1.0, "degree": 7}


def records(*classes):
    workspace = Workspace(SIZES | {"error_order": 5})
    made = [workspace[cls] for cls in classes]
    workspace.allocate()
    return made


@numba.njit
def _adapt(controller, step, landing, repeated):
    return bits(adapt(controller, step.h[:], mask_of(landing), mask_of(repeated)))


@numba.njit
def _aim(controller, step):
    return bits(aim(controller, step))


def adapted(errors, landing=0, repeated=0, last_errors=None):
    """The accepted lanes and the next strides, after steps of 1 where 2 were wanted."""
    controller, step = records(Controller, Step)
    step.h[:] = 1
    for squared in [errors] if last_errors is None else [last_errors, errors]:
        controller.stride[:], controller.error[: len(squared)] = 2, np.square(squared)
        accepted = _adapt(controller, step, landing, repeated)
    return [bool(accepted >> i & 1) for i in range(len(errors))], controller.stride[: len(errors)]


def test_a_step_is_accepted_up_to_its_tolerance_and_never_at_nan():
    accepted, strides = adapted([0, 0.5, 1, 1.001, np.inf, np.nan])
    assert accepted == [True] * 3 + [False] * 3
    assert strides[[0, 4, 5]] == approx([GROW_MOST, SHRINK_MOST, SHRINK_MOST])


def test_the_next_step_follows_gustafssons_rule_and_a_retry_aims_at_half_the_tolerance():
    errors, before = np.logspace(-3, 2, 16), np.logspace(-0.1, -2, 16)
    accepted, retried = errors ** (-0.7 / 5) * before ** (0.4 / 5), (2 * errors) ** (-1 / 5)
    expected = SAFETY * np.where(errors <= 1, accepted, retried)
    assert adapted(errors, last_errors=before)[1] == approx(expected, rel=0.07)  # Rough powers.


def test_a_landing_keeps_the_longer_stride_and_a_repeat_its_own():
    accepted, strides = adapted([0.1, 0.1, 0.1], landing=0b010, repeated=0b100)
    assert accepted == [True, True, False]
    assert strides[0] < strides[1] == strides[2] == 2


def test_a_step_lands_exactly_on_its_stop_and_leaves_no_sliver():
    controller, step = records(Controller, Step)
    step.state.t[:], controller.stride[:], controller.longest[:] = 0.1, 1, np.inf
    controller.t_stop[:], controller.longest[3] = 5, 0.25
    controller.t_stop[:2] = 0.7, 1.105
    assert _aim(controller, step) == 0b11
    assert step.t_new[:4].tolist() == [0.7, 1.105, 1.1, 0.35]


@numba.njit
def _polynomial(step, cut):
    if cut < 1:
        cut_short(step, 0, cut)
    step.estimate[0] = mean_over_step(step, 0)
    return polynomial(step, 0, 0)


def test_the_dense_output_in_powers_its_mean_and_its_cut():
    (step,) = records(Step)
    y, y_new, *terms = np.random.default_rng(0).normal(size=8)
    step.state.y[0], step.y_new[0], step.dense[:, 0], step.h[:] = y, y_new, terms, 1
    s, nested = Polynomial([0, 1]), Polynomial([0])
    for k, term in reversed(list(enumerate([y_new - y, *terms]))):
        nested = (nested + term) * (1 - s if k % 2 else s)
    assert _polynomial(step, 1.0) == approx((y + nested).coef, abs=1e-13)
    assert step.estimate[0, 0] == approx((y + nested).integ()(1), abs=1e-13)
    assert _polynomial(step, 0.3) == approx((y + nested)(0.3 * s).coef, abs=1e-13)
    assert step.h[0] == 0.3


@numba.njit
def _enclose(step):
    step.estimate[0], step.rate_new[0] = enclosure(step, 0)


@pytest.mark.parametrize("fading", [1, 0.1])
def test_the_enclosure_holds_the_dense_output(fading):
    (step,), random, s = records(Step), np.random.default_rng(0), np.linspace(0, 1, 201)[:, None]
    for _ in range(50):
        y, y_new, *terms = random.normal(size=(8, LANES)) * fading ** np.arange(8)[:, None]
        step.state.y[0], step.y_new[0], step.dense[:], nested = y, y_new, terms, 0
        for k, term in reversed(list(enumerate([y_new - y, *terms]))):
            nested = (nested + term) * (1 - s if k % 2 else s)
        _enclose(step)
        assert (step.estimate[0] <= y + nested + 1e-14).all()
        assert (step.rate_new[0] >= y + nested - 1e-14).all()


def test_the_enclosure_of_a_steep_decay_stays_above_zero():
    (step,), end = records(Step), np.exp(-2)
    step.state.y[0], step.y_new[0] = 1, end
    step.dense[0] = -2 - (end - 1)
    step.dense[1] = end - 1 + 2 * end - step.dense[0]
    _enclose(step)
    assert (step.estimate[0, 0], step.rate_new[0, 0]) == approx((end, 1))


@numba.njit
def _crossing(section, step):
    return crossing(section, step, 0)


@pytest.mark.parametrize("root", [1e-9, 0.3, 0.999999])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_crossing_is_found_where_newtons_method_would_stray(root, sense):
    section, step = records(Section, Step)
    p = sense * Polynomial.fromroots([root]) * (Polynomial.fromroots([0.6, 0.6]) + 0.01)
    step.state.y[0], step.y_new[0], section.sense[:] = p(0), p(1), sense
    step.dense[0], step.dense[1] = p.coef[1] - (p(1) - p(0)), -p.coef[3]
    assert _crossing(section, step) == approx(root, rel=1e-6, abs=1e-15)


@numba.njit
def _first_crossing(p):
    return first_crossing(p, 0.0, 1.0, 0.0)


@pytest.mark.parametrize(("gap", "expected"), [(-1e-2, 0.3), (-1e-10, 0.39999), (1e-10, NEVER)])
def test_no_dip_is_too_narrow_to_be_found(gap, expected):
    p = Polynomial.fromroots([0.4, 0.4]) + gap
    p *= Polynomial.fromroots([2, 3, -1, -2, -3])
    assert _first_crossing(tuple(p.coef)) == approx(expected, abs=1e-9)


def test_the_coefficients_of_order_eight_integrate_degree_seven_exactly():
    weights, nodes = tableau.A[tableau.STAGES], tableau.C
    assert tableau.A.sum(axis=1) == approx(nodes, abs=1e-14)
    assert [weights @ nodes**k for k in range(8)] == approx(1 / np.arange(1, 9), abs=1e-14)
    assert [tableau.E @ nodes[:12] ** k for k in range(5)] == approx([0] * 5, abs=1e-14)


def _trees(order):
    """Each rooted tree of this order, as the sorted tuple of its subtrees."""
    if order == 1:
        return {()}
    splits = ((a, b) for k in range(1, order) for a in _trees(k) for b in _trees(order - k))
    return {tuple(sorted((*b, a))) for a, b in splits}


def _condition(tree):
    """The tree's elementary weights, order and density (Hairer, Norsett and Wanner, II.2)."""
    weights, order, density = np.ones(13), 1, 1
    for inner, inner_order, inner_density in map(_condition, tree):
        weights, order = weights * (tableau.A @ inner), order + inner_order
        density *= inner_density
    return weights, order, density * order


@pytest.mark.parametrize("s", [0.1, 0.35, 0.5, 0.8, 0.95])
def test_the_dense_output_meets_all_conditions_of_order_six(s):
    change, (c, e, f, g) = tableau.A[12], tableau.D
    a = np.eye(13)[0] - change
    b = change - np.eye(13)[12] - a
    weights = s * (
        change + (1 - s) * (a + s * (b + (1 - s) * (c + s * (e + (1 - s) * (f + s * g)))))
    )
    conditions = [_condition(tree) for order in range(1, 7) for tree in _trees(order)]
    assert len(conditions) == 37
    for elementary, order, density in conditions:
        assert weights @ elementary == approx(s**order / density, abs=1e-13)


@numba.njit
def _solve(a, b):
    pivots = np.empty(len(b), np.int64)
    factor(a, pivots, len(b))
    solve(a, pivots, len(b), b)
    return b


def test_elimination_pivots():
    a, b = np.random.default_rng(1).normal(size=(6, 6)), np.arange(6.0)
    np.fill_diagonal(a, 0)
    assert _solve(a.flatten(), b.copy()) == approx(np.linalg.solve(a, b))


def test_fields_do_not_overlap():
    (step,) = records(Step)
    fields = [step.h, step.t_new, step.y_new, step.dense, step.state.t, step.state.y]
    assert step.dense.shape == (6, LANES)
    assert not any(np.shares_memory(a, b) for a in fields for b in fields if a is not b)
