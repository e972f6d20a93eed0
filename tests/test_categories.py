import itertools

import numpy as np
import pytest
import xarray as xr

import sweep
from kernels.codes import Outcome
from sweep.categories import ATTRACTORS, regime_codes, regime_name, split_regime


def result(outcome, extinct, species):
    variables = {"outcome": ("h", np.array(outcome, np.int8))}
    variables["extinct"] = (("h", "species"), np.array(extinct, bool))
    return xr.Dataset(variables, {"species": species})


def named(ds):
    return sweep.labels(sweep.regimes(ds)).values.tolist()


def test_a_regime_names_the_survivors_and_the_outcome():
    ds = result([0, 1, 3, 0], [[0, 0, 0], [0, 1, 0], [1, 1, 0], [1, 1, 1]], ["x", "y", "z"])
    assert named(ds) == ["coexistence_equilibrium", "x+z_only_cycle", "z_only_chaos", "all_extinct"]


def test_a_cell_without_a_verdict_has_no_survivors():
    ds = result([4, 5, 5, 6, 7], [[0, 1], [0, 0], [1, 0], [0, 0], [0, 0]], ["x", "y"])
    assert named(ds) == ["unbounded", "undecided", "undecided", "failed", "pending"]


def test_without_extinct_a_regime_is_the_outcome_alone():
    assert named(result([1, 5], [[0], [0]], ["x"]).drop_vars("extinct")) == ["cycle", "undecided"]


def test_each_set_of_survivors_has_a_code_and_a_name_of_its_own():
    species = [f"s{i}" for i in range(8)]
    ds = result([1] * 256, list(itertools.product([0, 1], repeat=8)), species)
    assert len(set(named(ds))) == 256
    assert sweep.regimes(ds.isel(h=77)).item() == sweep.regimes(ds).values[77]


def test_many_species_are_counted():
    extinct = np.arange(64) >= np.array([64, 63, 1, 0])[:, None]
    names = [regime_name(code, ["s"] * 64) for code in regime_codes([Outcome.CYCLE] * 4, extinct)]
    assert names[:3] == ["coexistence, cycle", "1 of 64 extinct, cycle", "63 of 64 extinct, cycle"]
    assert names[3] == "all extinct, cycle"


def test_lazy_results_stay_lazy():
    ds = result([0, 1], [[0, 1], [0, 0]], ["x", "y"]).chunk(1)
    names = sweep.labels(sweep.regimes(ds))
    assert names.chunks is not None
    assert names.values.tolist() == ["x_only_equilibrium", "coexistence_cycle"]


def test_labels_of_masked_cells_are_empty_and_of_numbers_are_refused():
    codes = xr.DataArray([2, np.nan, 0], attrs={"flag_values": [0, 2], "flag_meanings": "a b"})
    assert sweep.labels(codes).values.tolist() == ["b", "", "a"]
    with pytest.raises(ValueError, match="categorical"):
        sweep.labels(xr.DataArray([1.0]))


def test_heteroclinic_regimes_name_their_survivors():
    ds = result([8, 8, 0], [[0, 0, 0], [0, 1, 0], [0, 0, 0]], ["x", "y", "z"])
    assert named(ds)[:2] == ["coexistence_heteroclinic", "x+z_only_heteroclinic"]
    assert named(ds.drop_vars("extinct")) == ["heteroclinic", "heteroclinic", "equilibrium"]


def test_released_codes_keep_their_numbers_and_later_ones_lie_beyond():
    extinct = np.arange(256)[:, None] >> np.arange(8) & 1
    for outcome in range(4):
        assert regime_codes([outcome] * 256, extinct).tolist() == [*range(8 + outcome, 1032, 4)]
    assert regime_codes(range(9)).tolist() == [*range(8), 1032]
    assert regime_codes([8] * 256, extinct).tolist() == [*range(1033, 1289)]


def test_any_count_of_losses_has_a_code_of_its_own():
    extinct = np.arange(1000) < np.arange(1001)[:, None]
    for outcome in ATTRACTORS:
        codes = regime_codes(np.full(1001, outcome), extinct)
        assert list(map(split_regime, codes)) == [(lost, outcome) for lost in range(1001)]
