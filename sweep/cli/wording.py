"""Numbers and grids in words."""

from sweep.errors import printable
from sweep.grid.spec import Grid

_UNITS = ((2 * 86400, 86400, "days"), (5400, 3600, "h"), (100, 60, "min"), (0, 1, "s"))


def cells(count: int) -> str:
    return f"{count:,} cell{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    if seconds < 0.1:
        return "under 0.1 s"
    value, name = next((seconds / unit, name) for least, unit, name in _UNITS if seconds >= least)
    return f"{value:,.{int(value < 10)}f} {name}"


def share(count: int, total: int) -> str:
    """Never 0% or 100% by rounding."""
    percent = 100 * count / total
    if 0 < count < total and not 0.05 <= percent < 99.95:
        return "<0.1%" if percent < 1 else ">99.9%"
    return f"{percent:.1f}%"


def headline(grid: Grid) -> str:
    axes = " x ".join(f"{len(axis.values):,} {axis.name}" for axis in grid.axes)
    return f"{printable(grid.model.name)}: {cells(grid.size)}" + (f" ({axes})" if axes else "")
