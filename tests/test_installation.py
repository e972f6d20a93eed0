"""Another distribution's `kernels` does not break the wheel, and a checkout says what it hides."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.engine.support import ROOT

IMPORTS = """
import importlib, pkgutil, sys, kernels, sweep
for module in pkgutil.walk_packages(sweep.__path__, "sweep."):
    if not module.name.startswith(("sweep.plot", "sweep.cell", "sweep.engine.")):
        importlib.import_module(module.name)
from sweep._kernels import cache, tabulate
assert callable(sweep.run) and sys.modules["kernels"].THEIRS
print(*(path.name for path in cache.sources(cache.Path(tabulate.__file__))))
"""


def python(*arguments, path, folder):
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


@pytest.fixture
def site(tmp_path):
    (tmp_path / "kernels").mkdir()
    (tmp_path / "kernels" / "__init__.py").write_text("THEIRS = True")
    return tmp_path


def test_the_wheel_lives_beside_it(site, monkeypatch):
    build = pytest.importorskip("hatchling.build")
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(site / build.build_wheel(str(site))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if "dist-info" not in name} == {
            "sweep"
        }
        wheel.extractall(site)
    done = python("-c", IMPORTS, path=[site], folder=site)
    assert done.returncode == 0, done.stderr
    assert "pointers.py" in done.stdout.split()


def test_a_checkout_that_it_hides_says_so(site):
    done = python("-m", "sweep", ROOT / "grid.toml", path=[site, ROOT], folder=site)
    (line,) = done.stderr.splitlines()
    assert str(site / "kernels") in line
    assert "without --editable" in line
    done = python("-c", "import sweep; sweep.run", path=[site, ROOT], folder=site)
    assert "hides ecosweep's own" in done.stderr
