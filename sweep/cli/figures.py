"""The figures that a run draws unasked."""

import glob
from pathlib import Path


class Figures:
    def draw(self, result: Path, only_if_missing: bool) -> list[Path]:
        stem = result.with_suffix("")
        if only_if_missing:
            written = result.stat().st_mtime
            beside = sorted(stem.parent.glob(glob.escape(stem.name) + "_*.png"))
            if fresh := [path for path in beside if path.stat().st_mtime >= written]:
                return fresh

        import xarray as xr

        from sweep.plot import save_defaults

        with xr.open_dataset(result, engine="netcdf4", cache=False) as ds:
            return save_defaults(ds, stem)
