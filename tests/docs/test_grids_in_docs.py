"""The manual's grids work, and its page of models agrees with the model files."""

import re
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep.formula.operations import FUNCTIONS
from sweep.grid.document import MODEL_KEYS, SETTINGS
from sweep.grid.load import grid_from_toml, load_grid
from sweep.models import BUILT_IN, read_built_in

ROOT = Path(__file__).parents[2]
BLOCKS = {
    f"{page.stem}-{i}": block
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for i, block in enumerate(re.findall(r"(?s)```toml\n(.*?)```", page.read_text("utf-8")))
}


@pytest.mark.parametrize("name", BLOCKS)
def test_a_toml_block_runs(name):
    """A block without a model is a part of a grid, and is tried on the README's own model."""
    block = BLOCKS[name]
    if not re.search(r"(?m)^(model =|\[model)", block):
        block = f'model = "constant_harvest"\n{block}'
    grid = grid_from_toml(block)
    assert grid.warnings == ()
    few = {axis.name: axis.values[:2] for axis in grid.axes}
    ds = sweep.run(load_grid(grid, few), workers=1)
    assert set(grid.variables) <= set(ds.data_vars)
    assert "failed" not in np.asarray(sweep.labels(ds.outcome))


def test_every_key_and_function_is_documented():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "grid-file.md").read_text("utf-8")))
    assert {*MODEL_KEYS, *FUNCTIONS, *(key for keys in SETTINGS.values() for key in keys)} <= words


@pytest.mark.parametrize("name", BUILT_IN)
def test_equations_and_defaults_are_those_of_the_model_file(name):
    page = (ROOT / "docs" / "models.md").read_text("utf-8")
    sections = {word: s for s in page.split("\n## ") for word in s.split("\n")[0].split()}
    text = sections[name] + (sections["gestation"] if name == "combined" else "")
    tables = read_built_in(name)[1]
    expected = [f"d{key}/dt = {rate}" for key, rate in tables["model"]["equations"].items()]
    expected += [f"{key} = {term}" for key, term in tables["model"].get("terms", {}).items()]
    defaults = tables["parameters"] | tables["initial"]
    expected += [f"`{key} = {v}`" for key, v in defaults.items() if not isinstance(v, str)]
    assert [line for line in expected if line not in text] == []
