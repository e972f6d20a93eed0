"""Translate a text, and read the grid that comes of it as any user's would be read."""

import shutil
import tempfile
import tomllib
from functools import cached_property
from pathlib import Path

import pytest

from sweep.errors import GridError
from sweep.formula.evaluate import evaluate
from sweep.grid.load import grid_from_toml
from sweep.importing.translate import translate

needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="xppaut is not installed")


class Imported:
    def __init__(self, text, suffix=".ode"):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"model{suffix}")
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
            found = translate(path)
        self.text, self.said = found.text, " ".join(found.assumptions)
        self.tables = tomllib.loads(self.text)
        self.model = self.tables["model"]

    @cached_property
    def grid(self):
        grid = grid_from_toml(self.text)
        assert grid.warnings == ()
        return grid

    def values(self, formulas, **at):
        """At the start, but for what is given."""
        numbers = evaluate(self.grid.bind(list(formulas.values())), self.starts() | {"t": 0} | at)
        return dict(zip(formulas, map(float, numbers), strict=True))

    def starts(self, t=0):
        numbers = evaluate(self.grid.initial, {"t": t})
        return dict(zip(self.grid.model.species, map(float, numbers), strict=True))

    def rates(self, **at):
        model = self.grid.model
        return self.values(dict(zip(model.species, model.equations, strict=True)), **at)

    def outputs(self, **at):
        return self.values(self.grid.model.outputs, **at)

    def jump(self, index=0, **at):
        return self.values(dict(self.grid.model.events[index].changes), **at)

    def timing(self, index=0):
        event = self.grid.model.events[index]
        times = {"at": event.at[0]} if event.at else {"every": event.every, "first": event.first}
        return "when" if event.when else self.values(times)


def refusal(text, suffix=".ode"):
    with pytest.raises(GridError) as caught:
        Imported(text, suffix)
    return str(caught.value)
