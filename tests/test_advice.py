import pytest

from kernels.codes import StopReason
from sweep.advice import advice
from sweep.grid.load import load_grid


def grid(rate="-x", **settings):
    return load_grid({"model": {"equations": {"x": rate}}, "initial": {"x": 1}}, settings)


def test_every_reason_to_stop_has_advice_of_its_own_and_none_raises_a_t_max_left_out():
    reasons = set(StopReason) - {StopReason.CONVERGED}
    texts = {advice(reason, grid()) for reason in reasons}
    assert len(texts) == len(reasons)
    assert not any("t_max" in text for text in texts)


@pytest.mark.parametrize(
    ("rate", "settings", "raise_it", "leave_it_out"),
    [
        ("x*sin(t)", {}, False, False),
        ("-x", {"t_max": 50}, True, True),
        ("x*sin(t)", {"t_max": 50}, True, True),
        ("-x", {"early_stop": False}, True, False),
        ("-x", {"early_stop": False, "t_max": 50}, True, False),
        ("-x", {"times": [2e4]}, True, False),
        ("t - x", {}, True, False),
        ("t - x", {"t_max": 50}, True, False),
    ],
)
def test_t_max_is_blamed_only_where_it_ended_the_run(rate, settings, raise_it, leave_it_out):
    text = advice(StopReason.T_MAX, grid(rate, **settings))
    assert ("Raise t_max" in text, "leave it out" in text) == (raise_it, leave_it_out)
