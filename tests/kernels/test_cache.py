"""The kernels' disk cache, tried in real processes on a copy of the package with toy kernels."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kernels
from kernels import pipeline
from kernels.cache import sources

ROOT = Path(kernels.__file__).parent
HELPER = "from kernels.jit import inner\n@inner\ndef factor():\n    return {}\n"
TOY = """
from numba import types
from kernels.helper import factor
from kernels.jit import callback, entry

@entry
def scale(x):
    return factor() * x

@entry
def second(values):
    return values[1]

@callback(types.float64(types.float64))
def shift(x):
    return factor() + x
"""
PROGRAM = """
import ctypes, sys
from kernels.toy import scale, shift
call = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(shift())
print(scale(eval(sys.argv[1])), call(1.0), "loaded" if scale.stats.cache_hits else "compiled")
"""


class Install:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        (folder / "kernels").mkdir()
        (folder / "tmp").mkdir()
        for path in ROOT.glob("*.py"):
            shutil.copy(path, folder / "kernels")
        (folder / "kernels/toy.py").write_text(TOY)
        (folder / "kernels/helper.py").write_text(HELPER.format(2))

    def start(self, argument="1.0", before="", **env):
        places = {"ECOSWEEP_CACHE": str(self.cache), "TMPDIR": str(self.folder / "tmp")}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", before + PROGRAM, argument],
            cwd=self.folder,
            env=os.environ | places | env,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, **options):
        return self.start(**options).communicate()[0].strip()


@pytest.fixture(scope="module")
def warm_cache(tmp_path_factory):
    first = Install(tmp_path_factory.mktemp("first"))
    # Processes that start at once, with different argument types, must not take each other's code.
    racers = [first.start("1.0"), first.start("3")]
    assert [racer.communicate()[0].split()[0] for racer in racers] == ["2.0", "6"]
    return first.cache


@pytest.fixture
def install(tmp_path, warm_cache):
    install = Install(tmp_path)
    shutil.copytree(warm_cache, install.cache)
    return install


def test_a_kernel_is_loaded_and_nothing_is_written_beside_the_source(install):
    assert install.run(argument="3") == "6 3.0 loaded"
    assert {path.suffix for path in (install.folder / "kernels").iterdir()} == {".py"}


def test_a_stale_kernel_never_runs_and_long_unused_ones_go(install):
    old = list(install.cache.iterdir())
    (install.cache / "notes.txt").touch()
    for entry in install.cache.iterdir():
        os.utime(entry, (0, 0))
    (install.folder / "kernels/helper.py").write_text(HELPER.format(5))
    assert install.run() == "5.0 6.0 compiled"
    assert not any(entry.exists() for entry in old)
    assert (install.cache / "notes.txt").exists()


def test_source_that_changes_under_a_running_process_is_not_cached(install):
    edit = (
        "import kernels.helper, pathlib\n"
        f"pathlib.Path('kernels/helper.py').write_text({HELPER.format(5)!r})\n"
    )
    before = set(install.cache.iterdir())
    assert install.run(before=edit) == "2.0 3.0 compiled"
    assert set(install.cache.iterdir()) == before


def test_a_damaged_entry_is_compiled_again(install):
    for entry in install.cache.iterdir():
        entry.write_bytes(entry.read_bytes()[:-200] + bytes(200))
    assert install.run() == "2.0 3.0 compiled"


def test_another_processor_gets_code_of_its_own(install):
    before = {entry: entry.read_bytes() for entry in install.cache.iterdir()}
    assert install.run(NUMBA_CPU_NAME="generic") == "2.0 3.0 compiled"
    assert all(entry.read_bytes() == content for entry, content in before.items())


CHANGES_TO_NUMBA = {
    "a class has gone": "del codegen.JITCodeLibrary, caching.NullCache",
    "methods have gone": "del codegen.CPUCodeLibrary._finalize_dynamic_globals; "
    "codegen.CPUCodeLibrary._finalize_final_module = finalize; "
    "del compiler.CompileResult._rebuild, compiler.CompileResult._reduce",
}
CHANGE = """
from numba.core import caching, codegen, compiler
import numba.core.ccallback, numba.core.registry
library = codegen.CPUCodeLibrary
library._renamed, old = library._finalize_dynamic_globals, library._finalize_final_module
def finalize(self):
    self._finalize_dynamic_globals = self._renamed
    old(self)
{}
"""


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA.values(), ids=CHANGES_TO_NUMBA)
def test_a_numba_whose_private_parts_have_changed_still_compiles(install, change):
    assert install.run(before=CHANGE.format(change)) == "2.0 3.0 compiled"


def test_an_untested_numba_gets_its_own_pipeline_and_keeps_the_cache(install):
    # Only a function that has gone through numba's own pipeline can be called from Python.
    future = "import numba; numba.__version__ = '1.0.0rc1'\n"
    future += "from kernels.helper import factor; print(factor(), end=' ')\n"
    assert install.run(before=future) == "2 2.0 3.0 compiled"
    assert install.run(before=future) == "2 2.0 3.0 loaded"


def test_the_short_pipeline_fits_the_installed_numba():
    if not pipeline._is_tested():
        pytest.skip("this numba is newer than those that the pipeline was tested with")
    assert pipeline._links()


def test_bounds_checks_get_code_of_their_own(install):
    beyond = """
import numpy
from kernels.toy import second
try:
    print(second(numpy.arange(2)[:1]), end=" ")
except IndexError:
    print("caught", end=" ")
"""
    assert install.run(before=beyond, ECOSWEEP_BOUNDS_CHECK="0") == "1 2.0 3.0 loaded"
    assert install.run(before=beyond, ECOSWEEP_BOUNDS_CHECK="1") == "caught 2.0 3.0 compiled"


@pytest.mark.skipif(sys.platform == "win32", reason="the spare folder needs POSIX ownership")
def test_without_a_writable_home_a_private_temporary_folder_serves(install):
    nowhere = str(install.folder / "kernels/toy.py/cache")
    assert install.run(ECOSWEEP_CACHE=nowhere) == "2.0 3.0 compiled"
    (spare,) = (install.folder / "tmp").iterdir()
    assert len(list(spare.iterdir())) == 2
    spare.chmod(0o777)
    assert install.run(ECOSWEEP_CACHE=nowhere) == "2.0 3.0 compiled"


@pytest.mark.parametrize("path", sorted(ROOT.rglob("*.py")), ids=lambda p: str(p.relative_to(ROOT)))
def test_the_cache_sees_every_import_of_a_kernel(path):
    seen = [*sources(path), ROOT / "cache.py"]
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            assert not {alias.name.split(".")[0] for alias in node.names} & {"kernels", "sweep"}
        elif isinstance(node, ast.ImportFrom):
            package, *rest = node.module.split(".")
            assert node.level == 0
            assert package != "sweep"
            module = ROOT.joinpath(*rest)
            if package == "kernels" and not module.is_dir() and path.name != "cache.py":
                assert module.with_suffix(".py") in seen
