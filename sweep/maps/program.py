"""The functions that the kernel of maps calls, each compiled when first needed.

Each has a plain version and a `deep` one, which takes and gives populations as logarithms where
they are tiny. Where none is, the two agree to the last bit.
"""

import threading
import weakref
from collections.abc import Mapping, Sequence

import numpy as np

from kernels.tabulate import tabulate
from sweep.compile.native import compile_function
from sweep.formula.calculus import differentiate
from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import TIME, ZERO, Expr, names, node, symbol, walk, where
from sweep.formula.operations import Trait, has
from sweep.grid.spec import Grid
from sweep.maps.formulas import Step
from sweep.maps.holding import Floats, as_held, at_any_depth
from sweep.model.extended import flatten
from sweep.model.hoist import Coefficients

_programs: weakref.WeakKeyDictionary[Grid, "Program"] = weakref.WeakKeyDictionary()
_building = threading.RLock()


def program_of(grid: Grid) -> "Program":
    with _building:
        if grid not in _programs:
            _programs[grid] = Program(grid)
        return _programs[grid]


def _with_tangents(symbols: Sequence[str]) -> list[str]:
    return [name for x in symbols for name in (x, f"@d{x}")]


class Program:
    """`inputs` has the rows of the functions' second argument, by the kernel's names."""

    def __init__(self, grid: Grid) -> None:
        self.step = step = Step(grid)
        self.solver, self.outputs = grid.solver, len(grid.model.outputs)
        self.seed = grid.samples.seed if grid.samples else 0
        coefficients = Coefficients(grid.dims)
        self._watchful, self._exact, self._observed = (
            coefficients.hoist(fold_constants(roots))
            for roots in (step.following(True), step.following(False), step.observed())
        )
        #: Whether the map may be one of a circle, or of the line with a gap.
        self.jumps = any(has(e, Trait.JUMPS) for e in walk(grid.model.equations))
        lagged = [e.name for e in step.reads.values()]
        self._moving = [*step.species, *lagged]
        owners = [*range(len(step.species)), *(i for i, _ in step.reads)]
        self._populations = [
            x for x, i in zip(self._moving, owners, strict=True) if not step.signed[i]
        ]
        groups = {
            "time": [TIME],
            "lagged": _with_tangents(lagged),
            "normal": [*(e.name for e in step.normals), *(f"@spare{i}" for i in range(3))],
            "constants": coefficients.names,
        }
        self._environment = [name for group in groups.values() for name in group]
        self.inputs = {"env": range(len(self._environment)), **_ranges(groups)}
        columns = {
            "constants": coefficients.formulas,
            "start": step.start(),
            "history": step.history,
            "lags": [lag for _, lag in step.reads],
            "periods": step.periods,
            "last_beginning": [step.last_beginning],
            "sample": [grid.samples.index if grid.samples else ZERO],
        }
        self._columns = _ranges(columns)
        self._setup = fold_constants([e for column in columns.values() for e in column])
        self._setup_address = compile_function([*grid.dims, TIME], (), self._setup).address
        self.constant_past = TIME not in names(step.history)
        self._addresses: dict[tuple[str, bool], int] = {}

    def setup(self, points: Floats, time: float = 0.0) -> dict[str, Floats]:
        """What is fixed in the cells at these points, as (value, cell); `history` at a time."""
        table = np.empty((len(points), len(self._setup)))
        tabulate(self._setup_address, np.column_stack([points, np.full(len(points), time)]), table)
        return {name: table.T[rows.start : rows.stop] for name, rows in self._columns.items()}

    def address(self, name: str, deep: bool) -> int:
        """Of `step`, `tangent` (the step with one) or `observe`."""
        with _building:
            if (name, deep) not in self._addresses:
                outputs = self._observe(deep) if name == "observe" else self._step(name, deep)
                state = _with_tangents(self.step.species)
                function = compile_function(state, self._environment, outputs, lanes=True)
                self._addresses[name, deep] = function.address
            return self._addresses[name, deep]

    def _any_deep(self) -> Expr:
        return sum((node("lt", symbol(x), 0) for x in self._populations), ZERO)

    def _step(self, name: str, deep: bool) -> list[Expr]:
        state = self._watchful
        if deep:
            needed = sum((node("ne", e, e) for e in state), self._any_deep())
            values = zip(
                at_any_depth(self._exact, self._populations), self.step.signed, strict=True
            )
            held = [flatten(value) if signed else as_held(value) for value, signed in values]
            state = [where(needed, *pair) for pair in zip(held, state, strict=True)]
        tangent = [ZERO] * len(state)
        if name == "tangent":
            tangent = differentiate(state, {x: symbol(f"@d{x}") for x in self._moving})
        return [e for pair in zip(state, tangent, strict=True) for e in pair]

    def _observe(self, deep: bool) -> list[Expr]:
        if not deep:
            return self._observed
        values, needed = at_any_depth(self._observed, self._populations), self._any_deep()
        return [where(needed, flatten(v), e) for v, e in zip(values, self._observed, strict=True)]


def _ranges(groups: Mapping[str, Sequence[object]]) -> dict[str, range]:
    ends = np.cumsum([0, *map(len, groups.values())]).tolist()
    return {name: range(*ends[i : i + 2]) for i, name in enumerate(groups)}
