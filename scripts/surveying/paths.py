"""Our path for an imported grid, and how far it is from another program's."""

import tomllib

import numpy as np
from numpy.typing import NDArray

import sweep

Floats = NDArray[np.float64]


def our_paths(grid_file: str, times: Floats) -> dict[str, Floats]:
    """Each variable at the times, without any noise."""
    grid = tomllib.loads(grid_file)
    if noise := grid["model"].pop("noise", None):
        grid["model"]["outputs"] = {f"noise_{x}": size for x, size in noise.items()}  # Still used.
        del grid["samples"]
    tolerances = {} if "time" in grid["model"] else {"rtol": 1e-9, "atol": 1e-12}
    grid["solver"] = {"t_max": float(times[-1]), "early_stop": False, **tolerances}
    grid["output"] = {"variables": ["trajectory"], "times": times}
    paths = sweep.run(grid, workers=1).trajectory
    return {str(name): paths.sel(species=name).values for name in paths.species.values}


def distance(ours: Floats, theirs: Floats) -> float:
    """The largest difference, as a share of the largest size; infinite if a value is missing."""
    share = abs(ours - theirs).max() / max(abs(theirs).max(), 1e-6)
    return float(np.nan_to_num(share, nan=np.inf))
