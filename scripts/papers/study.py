"""A paper's claims and our findings, and the questions that every study asks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

import sweep
from sweep.cell.flow import Equilibrium
from sweep.inspection import Inspection

TIGHT = {"rtol": 1e-10, "atol": 1e-12}
NEVER = float("nan")
_MAPPED = ["outcome", "extinct", "state_min", "state_max", "stability"]
_MAPPED += ["bifurcation_value", "bifurcation_type", "bifurcation_state"]


@dataclass(frozen=True)
class Claim:
    statement: str
    printed: Any
    computed: Any
    holds: bool
    counted: bool = False  # the values are numbers of cases


@dataclass
class Study:
    """`figures` are functions of an empty Figure. Claims have keys, by which tests find them."""

    title: str
    claims: dict[str, Claim] = field(default_factory=dict)
    findings: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, Callable[..., Any]] = field(default_factory=dict)

    def compare(self, key: str, statement: str, printed: Any, computed: Any) -> None:
        """A claim holds if the words are the same, or the numbers agree to five digits."""
        if isinstance(printed, str):
            holds = printed == computed
        else:
            holds = np.shape(printed) == np.shape(computed)
            holds = holds and np.allclose(printed, computed, rtol=1e-5, atol=1e-7, equal_nan=True)
        self.claims[key] = Claim(statement, printed, computed, holds)

    def always(self, key: str, statement: str, true: ArrayLike, where: ArrayLike = True) -> None:
        """A claim about all cases of a grid, or all that meet a hypothesis."""
        if isinstance(true, xr.DataArray) and isinstance(where, xr.DataArray):
            true, where = xr.broadcast(true, where)
        true, where = np.broadcast_arrays(true, where)
        cases, met = int(where.sum()), int((true & where).sum())
        self.claims[key] = Claim(statement, cases, met, 0 < cases == met, counted=True)


def show(value: Any) -> str:
    if isinstance(value, str):
        return value
    if np.ndim(value):
        return "(" + ", ".join(map(show, value)) + ")"
    if np.isnan(value):
        return "never"
    real = f"{0 if abs(value.real) < 1e-12 else value.real:.7g}"
    return real + (f"{value.imag:+.7g}i" if value.imag else "")


def table(rows: Sequence[Sequence[Any]]) -> str:
    cells = [[show(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def span(start: float, stop: float, num: int) -> dict[str, float]:
    return {"start": start, "stop": stop, "num": num}


def run(
    model: Any,
    parameters: Mapping[str, Any],
    start: Sequence[Any] = (),
    along: str | None = None,
    **output: Any,
) -> xr.Dataset:
    """A sweep; a single cell is run at a tight tolerance."""
    grid = {"model": model, "parameters": parameters, "output": output}
    grid["initial"] = dict(zip(("N1", "N2"), start, strict=False))
    if along:
        grid["thresholds"] = {"along": along}
        output.setdefault("variables", _MAPPED)
    if all(np.isscalar(value) for value in (*parameters.values(), *start)):
        grid["solver"] = TIGHT
    return sweep.run(grid)


def inspect(model: Any, parameters: Mapping[str, float], start: Sequence[float] = ()) -> Inspection:
    initial = dict(zip(("N1", "N2"), start, strict=False))
    grid = {"model": model, "parameters": parameters, "initial": initial, "solver": TIGHT}
    return sweep.inspect(grid)


def interior(cell: Inspection) -> list[Equilibrium]:
    """The equilibria with both species, by increasing N1."""
    return sorted((e for e in cell.equilibria if (e.state > 0).all()), key=lambda e: e.state[0])


def nearest(cell: Inspection, state: ArrayLike) -> Equilibrium:
    return min(cell.equilibria, key=lambda e: np.linalg.norm(e.state - state))


def stability(equilibrium: Equilibrium) -> str:
    return "stable" if equilibrium.stable else "not stable"


def equilibria(cell: Inspection) -> str:
    """A table of those at which no species is held at zero by its harvest."""
    rows = [
        (e.state, e.type.replace("_", " "), e.roots) for e in cell.equilibria if not e.held.any()
    ]
    return table([("(N1, N2)", "type", "roots"), *rows])


def bifurcations(line: xr.Dataset) -> str:
    kinds = sweep.labels(line.bifurcation_type).values
    rows = zip(kinds, line.bifurcation_value.values, line.bifurcation_state.values, strict=True)
    return table([("type", "at", "(N1, N2)"), *(row for row in rows if row[0] != "none")])


def regime(ds: xr.Dataset) -> xr.DataArray:
    return sweep.labels(sweep.regimes(ds))


def prey_alone_unstable(ds: xr.Dataset) -> xr.DataArray:
    n1, n2 = (ds.equilibrium_state.sel(species=name, drop=True) for name in ("N1", "N2"))
    return ((n1 > 0) & (n2 == 0) & (ds.equilibrium_growth > 0)).any("equilibrium")


def lyapunov_check(cell: Inspection, equilibrium: Equilibrium) -> str:
    """A stable state's own quadratic Lyapunov function, tried on the true flow around it."""
    matrix = equilibrium.lyapunov
    lines = [f"V = u'Pu with P = {show(matrix)}"]
    for reach in (0.1, 0.9):
        u = displacements(reach * equilibrium.state)
        falls = slope(cell, equilibrium.state, matrix, u) < 0
        lines.append(f"it falls at {falls.sum()} of {falls.size} states within {reach:.0%} of it")
    return "\n".join(lines)


def displacements(reach: ArrayLike) -> np.ndarray:
    """A (2, 1600) grid around zero, without zero itself."""
    return np.reshape(np.meshgrid(*np.linspace(np.negative(reach), reach, 40).T), (2, -1))


def slope(cell: Inspection, centre: ArrayLike, matrix: ArrayLike, u: ArrayLike) -> np.ndarray:
    """d(u'Pu)/dt along the true flow, at (2, ...) displacements from a centre."""
    rates = cell.flow.rates((np.transpose(u) + centre).T)
    return 2 * (np.matmul(matrix, u) * rates).sum(axis=0)


def linear_grid(matrix: ArrayLike) -> tuple[dict[str, Any], dict[str, float]]:
    """The model and parameters of perturbations that obey u' = matrix u."""
    model = {"signed": ["N1", "N2"], "equations": {"N1": "A*N1 + B*N2", "N2": "C*N1 + D*N2"}}
    return model, dict(zip("ABCD", np.ravel(matrix).tolist(), strict=True))


def reversal(model: Any, parameters: Mapping[str, float], start: Sequence[float]) -> float:
    """t*, when the two variables are first equal."""
    return run(model, parameters, start, variables=["reversal_time"]).reversal_time.item()


def linear_reversal(matrix: ArrayLike, u: Sequence[float]) -> float:
    """t* as the papers define it: of the perturbations."""
    return reversal(*linear_grid(matrix), u)


def linear_solution(matrix: ArrayLike, u: Sequence[float], time: float) -> np.ndarray:
    return run(*linear_grid(matrix), u, variables=["trajectory"], times=[time]).trajectory.values[0]


def modes(first: Callable[[float], Any], roots: Sequence[float], time: float) -> Any:
    """The papers' solutions: first(l1) exp(l1 t)/(l1 - l2), and the same with l1 and l2 swapped."""
    l1, l2 = roots
    return (first(l1) * np.exp(l1 * time) - first(l2) * np.exp(l2 * time)) / (l1 - l2)
