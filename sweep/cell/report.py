"""A cell in words and tables."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from kernels.codes import StopReason
from sweep.advice import advice
from sweep.categories import labels
from sweep.cell.cell import Cell
from sweep.cell.flow import Equilibrium
from sweep.errors import printable
from sweep.stored import fixed_values

_WIDTH = 100
_MOST_COLUMNS = 6
_CONVERGED = {
    "equilibrium": "the state had settled",
    "cycle": "the state had been repeating itself",
    "quasiperiodic": "the state was not repeating itself, nor were nearby orbits separating",
    "chaos": "nearby orbits were clearly separating",
    "heteroclinic": "the state was passing from saddle to saddle, ever more slowly",
}
_COLUMNS = {"equilibrium": ["final"], "heteroclinic": ["final", "min", "max"]}


def report(cell: Cell) -> str:
    fixed = fixed_values(cell.grid, {}, start=True, first=cell.axes)
    swept = fixed[: len(cell.axes)]
    lines = [cell.grid.model.name + (f" at {', '.join(swept)}" if swept else "")]
    if cell.assumed:
        lines.append(f"Not given, so the middle of its axis: {', '.join(cell.assumed)}")
    lines += [f"Warning: {warning}" for warning in cell.grid.warnings]
    rest = ", ".join(item.replace(" ", "\0") for item in fixed if item not in swept)
    lines.append(textwrap.fill(rest, _WIDTH, max_lines=4, placeholder=" ...").replace("\0", " "))
    lines += ["", f"Verdict: {cell.regime}", textwrap.fill(_why(cell), _WIDTH), "", *_species(cell)]
    lines += ["", *_equilibria(cell)]
    return "\n".join(printable(row, 10_000) for row in "\n".join(lines).split("\n"))


def _why(cell: Cell) -> str:
    ds = cell.result
    text = f"The run ended at t = {ds['time_final'].item():.6g}, after {ds['steps'].item()} steps"
    if cell.outcome == "stochastic":
        text += ". It is one realisation of the noise; statistics are those of its last half."
    elif cell.outcome not in _CONVERGED:
        text += f". {advice(cell.reason, cell.grid)}"
    elif cell.reason == StopReason.CONVERGED:
        text += f": {_CONVERGED[cell.outcome]}."
    else:
        text += f" ({cell.reason.name.lower()}). By then {_CONVERGED[cell.outcome]}."
    if cell.outcome == "undecided":
        text += " No verdict was safe, so who survives is not known."
    if cell.outcome == "cycle":
        text += f" The period is {ds['cycle_period'].item():.7g}."
    if reached := cell.reached:
        text += f" It is at equilibrium {cell.equilibria.index(reached) + 1} below."
    return text


def _species(cell: Cell) -> list[str]:
    ds, model = cell.result, cell.grid.model
    decided = cell.outcome in (*_CONVERGED, "stochastic")
    columns = _COLUMNS.get(cell.outcome, ["final", "min", "mean", "max"]) if decided else ["final"]
    turning = cell.outcome == "heteroclinic"
    rows = [["species", "start", *columns, "fate"]]
    for i, name in enumerate(model.species):
        time = ds["extinction_time"].values[i]
        if model.signed[i]:
            fate = ""
        elif np.isfinite(time):
            fate = f"extinct at t = {time:.7g}"
        elif decided and ds["extinct"].values[i]:
            fate = "tends to zero"
        elif turning and ds["state_min"].values[i] == 0:
            fate = "returns, from ever deeper troughs"
        elif decided:
            fate = "survives"
        else:
            fate = "unknown"
        values = [cell.start[i], *(ds[f"state_{column}"].values[i] for column in columns)]
        label = f"{name} ({model.labels[name]})" if name in model.labels else name
        rows.append(
            [
                label,
                *("" if np.isnan(x) and name in model.tallies else f"{x:.7g}" for x in values),
                fate,
            ]
        )
    means = [ds["output_mean"].sel(output=name).item() for name in model.outputs]
    outputs = [f"Mean {k}: {v:.7g}" for k, v in zip(model.outputs, means, strict=True)]
    return _table(rows) + (outputs if decided and not turning else [])


def _equilibria(cell: Cell) -> list[str]:
    model = cell.grid.model
    if cell.flow is None:
        cause = "has noise" if model.noise else "has events" if model.events else "depends on t"
        return [f"The model {cause}, so it has no equilibria."]
    stability = str(labels(cell.result["stability"]).item())
    lines = [f"Equilibria (stability of coexistence: {stability.replace('_', ' ')})"]
    if cell.grid.model.is_large:
        lines.append("The model is large, so only those that the run leads to are sought.")
    if not cell.equilibria:
        return [*lines, "None was found."]
    species = model.judged[:_MOST_COLUMNS]
    roots = "multipliers" if model.discrete else "roots"
    leading = "largest" if model.discrete else "rightmost"
    rows = [["", *species, "type", f"{leading} {roots}" if cell.flow.delayed else roots]]
    for number, e in enumerate(cell.equilibria, 1):
        pairs = zip(e.state, e.held, strict=True)
        state = ["held" if h else f"{x:.7g}" for x, h in pairs if not np.isnan(x)]
        rows.append([str(number), *state[:_MOST_COLUMNS], e.type.replace("_", " "), _roots(e)])
    lines += _table(rows)
    if any(e.held.any() for e in cell.equilibria):
        lines.append("held: lost, and held at zero against a negative rate")
    if len(species) < len(model.judged):
        return [*lines, "The other species, and the Lyapunov functions, are in `.equilibria`."]
    functions = [
        f"{number}: V = {_quadratic(matrix, species)}"
        for number, e in enumerate(cell.equilibria, 1)
        if (matrix := e.lyapunov) is not None
    ]
    if functions:
        lines += ["", "Local Lyapunov functions of the displacement u; linearised, dV/dt = -|u|^2"]
    return lines + functions


def _roots(equilibrium: Equilibrium) -> str:
    roots = equilibrium.roots
    rounding = abs(roots.real) < 1e-14 * abs(roots).max(initial=0)
    upper = [z for z in roots - np.where(rounding, roots.real, 0) if z.imag >= 0]
    shown = [f"{z.real:.6g}" + (f" +- {z.imag:.6g}i" if z.imag else "") for z in upper[:4]]
    return ", ".join(shown) + (", ..." if len(upper) > 4 else "")


def _quadratic(matrix: np.ndarray, species: Sequence[str]) -> str:
    terms = []
    for i, j in combinations_with_replacement(range(len(species)), 2):
        product = f"u[{species[i]}]^2" if i == j else f"u[{species[i]}] u[{species[j]}]"
        if matrix[i, j]:
            terms.append(f"{matrix[i, j] * (1 if i == j else 2):.6g} {product}")
    return " + ".join(terms).replace("+ -", "- ")


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
