"""A small version of scripts/score.py."""

from dataclasses import replace

import pytest

from kernels.codes import Outcome
from scripts.scoring import compare, maps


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
