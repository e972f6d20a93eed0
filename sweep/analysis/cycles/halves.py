"""How the two halves of an orbit differ.

A doubled cycle may lie far closer to twice its parent than its own size suggests, deep in a
cascade most of all. Steps are kept short beside that gap, or they would land on the parent.
"""

from typing import NamedTuple

import numpy as np

from kernels.cycles.lap import Floats
from sweep.analysis.cycles.orbit import CLOSE, DURATION, VALUE, Mesh, unit

#: In an orbit's own scale: halves this far apart are plainly distinct, and this near they are one.
_APART, _ONE = 0.45, 5e-7


class Gap(NamedTuple):
    """Between a node and the point half a period on, and how a change of the orbit moves that."""

    vector: Floats
    moved: Floats

    @property
    def size(self) -> float:
        return float(abs(self.vector).max())

    @property
    def vanishes(self) -> bool:
        return self.size < _ONE

    @property
    def closes(self) -> bool:
        return bool(self.vector @ self.moved < 0)

    @property
    def reach(self) -> float:
        """The share of the change that would move it by its own size."""
        return float(np.linalg.norm(self.vector) / np.linalg.norm(self.moved))


def gap(mesh: Mesh, table: Floats, change: Floats, rates: Floats) -> Gap | None:
    """At the node that the change moves most. None if the orbit is nothing like two laps."""
    system = mesh.setting.system
    calendar, n, ends = system.form.calendar, system.n, np.cumsum(table[:, DURATION])
    if round(ends[-1] / calendar.period) % 2 if calendar else system.present < 3:
        return None
    own = int(abs(unit(change, mesh.normals)[:, :n]).max(axis=1).argmax())
    starts, normal = ends - table[:, DURATION], mesh.normals[own]
    opposite = starts[own] + ends[-1] / 2
    for _ in range(3):  # Newton's method, for the time at which it returns to this section.
        opposite %= ends[-1]
        i = int(np.searchsorted(starts, opposite, side="right")) - 1
        row = table[i : i + 1].copy()
        row[0, DURATION] = max(opposite - starts[i], 1e-12 * ends[-1])
        if abs(row[0, :n] - table[own, :n]).max() > 1:
            return None
        if not (run := mesh.run(row, mesh.setting.phase + starts[i], CLOSE)):
            return None
        end = run.path[-1]
        vector, flow = end[:n] - table[own, :n], end[-n:]
        moved = end[n : n * (n + 2)].reshape(n, n + 1) @ [*change[i, :n], change[0, VALUE]]
        if calendar:
            break
        late = normal @ vector / (normal @ flow)
        if not (normal @ flow > 0 and abs(late) < 0.05 * ends[-1]):
            return None
        vector, opposite = vector - late * flow, opposite - late
        moved -= flow * (normal @ moved) / (normal @ flow)
        moved += rates[own] * (normal @ change[own, :n]) / (normal @ rates[own])
        if abs(late * flow).max() < 0.01 * abs(vector).max() + _ONE:
            break
    return Gap(vector, moved - change[own, :n]) if abs(vector).max() < _APART else None
