"""Imports flow one way, counting those inside functions and those for type checking."""

import ast
import graphlib
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("sweep", "kernels")
    for path in (ROOT / package).rglob("*.py")
}


def imported_by(path):
    for statement in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            assert not statement.level, f"{path} has a relative import"
            for alias in statement.names:
                inner = f"{statement.module}.{alias.name}"
                yield inner if inner in MODULES else statement.module


IMPORTS = [
    (module, other)
    for module, path in MODULES.items()
    for other in imported_by(path)
    if other in MODULES
]


def folder(module):
    """A file at the top of a package is a folder by itself."""
    return ".".join(module.split(".")[:2])


def circle(imports):
    graph = defaultdict(set)
    for importer, imported in imports:
        graph[importer] |= {imported} - {importer}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_a_circle_through_a_function_would_be_seen(tmp_path):
    (tmp_path / "a.py").write_text("def f():\n    from sweep import errors\n")
    assert list(imported_by(tmp_path / "a.py")) == ["sweep.errors"]
    assert set(circle([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])) == {"a", "b", "c"}


def test_there_is_no_circle_between_modules():
    assert circle(IMPORTS) is None


@pytest.mark.parametrize("package", ["sweep", "kernels"])
def test_there_is_no_circle_between_folders(package):
    assert circle((folder(a), folder(b)) for a, b in IMPORTS if a.startswith(package)) is None


def test_the_kernels_know_nothing_of_the_package_that_uses_them():
    assert not [(a, b) for a, b in IMPORTS if a.startswith("kernels") and b.startswith("sweep")]


def test_reading_and_preparing_a_model_do_not_wait_for_numba():
    code = "import sys, sweep.cli, sweep.grid.load, sweep.model.prepared; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "sweep.formula.operations" in loaded and "numba" not in loaded
