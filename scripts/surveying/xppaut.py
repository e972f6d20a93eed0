"""Run an .ode file in xppaut, far more finely than its own options ask, and in ecosweep."""

import re
import subprocess
import tempfile
import tomllib
from pathlib import Path

import numpy as np

from sweep.importing.translate import translate

from .paths import Floats, distance, our_paths

SPAN, POINTS, STEPS = 10.0, 47, 2000  # A prime count keeps the points off the times of events.
ITERATES = 20


def xppaut_rows(text: str) -> Floats:
    """The time, the variables and the aux, as xppaut writes them. Empty if it gives up."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.ode").write_text(text, "latin-1")
        command = ["xppaut", "model.ode", "-silent"]
        subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=120
        )
        output = Path(folder, "output.dat")
        return np.loadtxt(output, ndmin=2) if output.exists() else np.empty((0, 0))


def _until_done(text: str) -> str:
    """Without what would make xppaut write other columns, or other runs."""
    text = re.split(r"(?im)^d(?:one)?\s*$", text)[0]
    return re.sub(r"(?im)^(?:only|set) (?:.*\\\n)*.*", "", text) + "\n"


def compare(path: Path) -> tuple[float, bool]:
    """The largest distance between the paths of a variable, and whether the start was moved.

    It is, if the file's own start is at rest. Noise is taken for 0 on both sides.
    """
    text = _until_done(path.read_text("latin-1"))
    grid_file = translate(path).text
    grid = tomllib.loads(grid_file)
    total = float(re.search(r"t_max = (\S+)", grid_file)[1])
    if grid["model"].get("time") == "discrete":
        times, options = np.arange(ITERATES + 1.0), f"total={ITERATES},njmp=1"
    else:
        times = np.linspace(0, min(total, SPAN), POINTS + 1)
        # Only its methods with fixed steps keep a past, and locate a flag within a short one.
        fixed = re.search(r"(?im)delay *\(|^g\w* +[-+]?[01] ", text)
        method, steps = ("rungekutta", STEPS) if fixed else ("cvode,tol=1e-11,atol=1e-12", 1)
        dt = times[1] / steps
        options = f"meth={method},total={times[-1] + dt / 2:.17g},dt={dt:.17g},njmp={steps}"
    quiet = re.sub(r"(?im)^wiener ", "par ", text)
    settings = f"@ {options}\n@ bound=1e30,trans=0\ndone\n"
    # A parameter that a flag sets is a variable of ours alone.
    parameters = re.findall(r"\w+", " ".join(re.findall(r"(?im)^p\w* +\w.*", text)))
    own = [name for name in grid["model"]["equations"] if name not in parameters]
    columns = (x if re.search(rf"(?i)\b{x}\b", text) else x.rstrip("_") for x in ["t", *own])
    settings = "".join(f"only {x}\n" for x in columns) + settings
    rows = xppaut_rows(quiet + settings)
    moved = len(rows) > 1 and not np.ptp(rows[:, 1 : len(own) + 1], axis=0).any()
    if moved:
        starts = "".join(f"init {x}={0.1 + 0.1 * (i % 3):g}\n" for i, x in enumerate(own))
        rows = xppaut_rows(quiet + starts + settings)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, path.name).write_text(text + starts, "latin-1")
            grid_file = translate(Path(folder, path.name)).text
    if len(rows) < len(times):
        raise RuntimeError(f"xppaut stops after {len(rows)} of {len(times)} points")
    ours = our_paths(grid_file, times)
    return max(distance(ours[x], rows[: len(times), i]) for i, x in enumerate(own, 1)), moved
