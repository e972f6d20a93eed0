"""The first draws of each family of scripts/score.py."""

import pytest

from scripts.scoring import draws
from scripts.scoring.families import FAMILIES

MODELS = {model.name: model for family in FAMILIES.values() for model in family.models}
# One model of each family, with as many cells as take about a second.
CELLS = {
    "lotka_volterra_4": 100,
    "may_leonard": 60,
    "food_web_12": 10,
    "rosenzweig_macarthur": 200,
    "group_defence": 50,
    "ratio_chain": 100,
    "hastings_powell": 6,
    "seasonal_growth": 2,
    "two_patches": 30,
    "three_stages": 200,
    "seir": 100,
    "seasonal_seir": 4,
    "quota": 200,
    "threshold": 200,
    "closed_season": 100,
    "hutchinson": 100,
    "gamma_gestation": 20,
    "blowflies": 30,
}


@pytest.mark.parametrize(("name", "cells"), CELLS.items())
def test_no_draw_is_wrong_and_hardly_any_is_undecided(name, cells):
    score = draws.score(MODELS[name], 0, cells, workers=1)
    faults = (score.wrong | score.inexact).nonzero()[0]
    assert {int(cell): score.describe(cell) for cell in faults} == {}
    assert score.undecided.sum() <= 1
    assert score.not_known.sum() <= 1
