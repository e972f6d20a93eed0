"""The figures that a run draws unasked.

xarray and matplotlib take a second to import. A second process does that while this one loads the
kernels, when a core is idle anyway, and draws when the result is there. It is only a short cut:
if it fails, this process draws.
"""

import contextlib
import gc
import importlib
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from sweep.cli.look import plain_warnings
from sweep.engine.failure import RunError
from sweep.errors import GridError
from sweep.grid.spec import Grid

_ALL = slice(None)
_OF_A_RUN = ("sweep.analysis", "sweep.simulate")


def draw(result: Path, share: slice = _ALL) -> list[Path]:
    """Draw a share of the figures, and return the paths of all.

    One that is newer than the result, which was reused then, is kept.
    """
    from sweep.plot.defaults import suitable
    from sweep.plot.page import Blank, save
    from sweep.stored import open_result

    stem, status = result.with_suffix(""), result.stat()
    # A result that was moved here keeps its old time of modification.
    arrived = max(status.st_mtime, status.st_ctime)
    try:
        with open_result(result) as ds, plain_warnings():
            figures = {Path(f"{stem}_{name}.png"): make for name, make in suitable(ds).items()}
            for path in list(figures)[share]:
                if not (path.exists() and path.stat().st_mtime > arrived):
                    save(figures[path](Blank()), path)
            return list(figures)
    except (GridError, OSError) as error:
        raise RunError(f"{result} is whole, but its figures were not drawn: {error}") from None


@contextlib.contextmanager
def drawing_ahead(grid: Grid) -> Iterator[Callable[[Path], list[Path]]]:
    """Gives a `draw` whose imports are under way."""
    if "xarray" in sys.modules:
        yield draw
        return
    computes = sum(length > 1 for length in grid.shape) < 2  # The figure of a cell or a line does.
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *_OF_A_RUN * computes],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:

        def ask(result: Path) -> list[Path]:
            answer, warnings = process.communicate(json.dumps(str(result)).encode())
            if process.returncode:
                return draw(result)
            lines = warnings.decode(errors="replace").splitlines(keepends=True)
            sys.stderr.writelines(dict.fromkeys(lines))
            return [Path(name) for name in json.loads(answer.splitlines()[-1])]

        try:
            yield ask
        finally:
            process.kill()


def _draw_on_two_cores(result: Path) -> list[Path]:
    """The run is over, so its cores are idle. Only on Linux is it safe to fork."""
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        return draw(result)
    from multiprocessing import get_context

    other = get_context("fork").Process(target=draw, args=(result, slice(1, None, 2)), daemon=True)
    other.start()
    paths = draw(result, slice(0, None, 2))
    other.join()
    if other.exitcode:
        sys.exit(1)
    return paths


def _serve() -> None:
    gc.disable()  # The process is short-lived, and collecting would only slow its imports.
    sys.modules["dask.array"] = None  # type: ignore[assignment]  # xarray would import it in vain.
    import matplotlib.backends.backend_agg  # noqa: F401
    import netCDF4  # noqa: F401

    for module in ("sweep.plot", *sys.argv[1:]):
        importlib.import_module(module)

    # There is no request if the run was killed.
    if request := sys.stdin.read():
        paths = _draw_on_two_cores(Path(json.loads(request)))
        print(json.dumps([str(path) for path in paths]), flush=True)
    sys.stderr.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
