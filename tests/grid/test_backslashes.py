import pytest

from sweep.grid.backslashes import with_backslashes
from sweep.grid.load import grid_from_toml
from sweep.result.compare import differences


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("$\beta$", r"$\beta$"),
        ("$\alpha_1 \times \nu$ and $\rho$", r"$\alpha_1 \times \nu$ and $\rho$"),
        ("$\frac{\tau}{\varphi}$", r"$\frac{\tau}{\varphi}$"),
        ("delay \tau, rate \beta", r"delay \tau, rate \beta"),
        (r"$\x08eta$", r"$\beta$"),
        (r"$\beta$", r"$\beta$"),
        ("price in $\nper $ spent", "price in $\nper $ spent"),
        ("catch\nunder\tautumn rules", "catch\nunder\tautumn rules"),
    ],
)
def test_only_what_was_a_command_gets_its_backslash_back(typed, meant):
    assert with_backslashes(typed) == meant


def test_a_label_in_double_quotes_keeps_its_greek():
    grid = grid_from_toml(
        '[model.equations]\nx = "-b*x"\n[parameters]\nb = 1\n[initial]\nx = 1\n'
        '[model.labels]\nb = "$\\beta$ per $\\tau$"'
    )
    assert grid.model.labels == {"b": r"$\beta$ per $\tau$"}
    assert grid_from_toml(grid.toml).model.labels == grid.model.labels


def test_the_first_releases_result_is_still_that_of_its_grid():
    head = '[model.equations]\nx = "-b*x"\n[parameters]\nb = 1\n[initial]\nx = 1\n[model.labels]\n'
    grid = grid_from_toml(head + 'b = "$\\tau$"')
    stored = grid.toml.replace("$\\\\tau$", "$ au$").replace("[solver]", "[solver]\nt_max = 10000")
    assert "$ au$" in stored
    assert differences(stored, grid, "0.1.0", ["output"]) == []
    assert len(differences(stored, grid, "0.2.0", ["output", "solver"])) == 1
