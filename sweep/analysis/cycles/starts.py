"""The first orbit of a branch: beside a Hopf point or a period doubling, or from a simulation."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kernels.cycles.lap import Floats
from sweep.analysis.bifurcations import Bifurcation
from sweep.analysis.cycles.halves import gap
from sweep.analysis.cycles.line import Cycle
from sweep.analysis.cycles.orbit import (
    DURATION,
    EXACT,
    ROUGH,
    VALUE,
    Mesh,
    Orbit,
    Setting,
    along_the_axis,
    unit,
)

#: A first orbit's multiplier lies so far from the unit circle: clear of noise, but still local.
_CLEAR, _LOCAL = 1e-7, 2e-3
_AMPLITUDE, _TRIES, _NODES = 1e-2, 7, 10
#: A Hopf point's eigenvalue must be one of the system's, to this share.
_SAME = 1e-4
#: The laps that a simulated state is given to settle, in turn, and the steps that one may take.
_SETTLING, _MANY_STEPS = (1, 8, 64), 50_000


def _of_a_good_size(orbit_of: Callable[[float], Orbit | None]) -> Orbit | None:
    """Try amplitudes. The distance of the critical multiplier goes with their square."""
    amplitude, best = _AMPLITUDE, None
    for _ in range(_TRIES):
        orbit = orbit_of(amplitude)
        if orbit and orbit.clearance < _CLEAR:
            if best:
                break
            amplitude *= 8
        elif orbit and orbit.clearance <= _LOCAL:
            return orbit
        else:
            amplitude, best = amplitude / 6, orbit or best
    return best


def at_hopf(setting: Setting, hopf: Bifurcation) -> Orbit | None:
    system, line, m = setting.system, setting.line, setting.system.present
    centre = system.at_rest(line.points(hopf.value)[0], hopf.state)
    sizes = setting.sizes(centre[:m], setting.units)
    scale = np.concatenate([sizes, np.ones(system.n - m + 1), [line.width(hopf.value)]])
    parameters = system.parameters(line.origin, scale, 0.0, hopf.frequency)
    parameters[0] = hopf.value / scale[VALUE]
    slopes = system.slopes(centre / scale[:DURATION], parameters)
    if not np.isfinite(slopes).all():
        return None
    roots, vectors = np.linalg.eig(slopes)
    misses = abs(roots - 1j * hopf.frequency)
    if misses.min() > _SAME * hopf.frequency:
        return None
    mode = vectors[:, misses.argmin()] * sizes

    def orbit_of(amplitude: float, nodes: int) -> Orbit | None:
        ring = amplitude * np.exp(2j * np.pi * np.arange(nodes) / nodes)[:, None] * mode
        scale = setting.scale(centre[:m] - abs(ring[0]), centre[:m] + abs(ring[0]), hopf.value)
        table = np.tile([*centre, 2 * math.pi / hopf.frequency / nodes, hopf.value], (nodes, 1))
        change, normals = np.zeros(table.shape), np.zeros((nodes, system.n))
        # The phase at which the orbit is widest, and so its section is clearest.
        ring *= np.exp(-0.5j * np.angle(((ring[0] / scale[:m]) ** 2).sum()))
        change[:, :m], normals[:, :m] = ring.real, -ring.imag / scale[:m]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        mesh = Mesh(setting, scale, normals, _MANY_STEPS)
        return mesh.solve((table + change) / scale, unit(change / scale, normals), EXACT)

    # One segment does not mind how the centre shifts; many do not mind how unstable it is.
    return _of_a_good_size(lambda size: orbit_of(size, 1) or orbit_of(size, _NODES))


def doubled(orbit: Orbit) -> Orbit | None:
    """Two laps of an orbit with a multiplier of -1, apart by its eigenfunction."""
    n, m, mesh = orbit.problem.n, orbit.problem.present, orbit.mesh
    maps = orbit.path[orbit.first[1:] - 1, n : n * (n + 2)].reshape(-1, n, n + 1)[:, :m, :m]
    monodromy = np.eye(m)
    for one in maps:
        monodromy = one @ monodromy
    if not np.isfinite(monodromy).all():
        return None
    roots, vectors = np.linalg.eig(monodromy)
    vector, change = vectors[:, abs(roots + 1).argmin()].real, np.zeros(orbit.table.shape)
    for row, one in zip(change, maps, strict=True):
        row[:m], vector = vector, one @ vector
    mesh = replace(mesh, normals=np.tile(mesh.normals, (2, 1)), steps=2 * len(orbit.path))
    direction, table = (
        unit(np.vstack([change, -change]), mesh.normals),
        np.tile(orbit.table, (2, 1)),
    )
    change = direction / abs(direction).max()
    return _of_a_good_size(lambda size: mesh.solve(table + size * change, direction, EXACT))


def halved(orbit: Orbit) -> Orbit | None:
    """The orbit that this one nearly goes round twice."""
    table = orbit.table[:1].copy()
    table[0, DURATION] = orbit.table[:, DURATION].sum() / 2
    calendar = orbit.mesh.setting.system.form.calendar
    if calendar and round(2 * table[0, DURATION] / calendar.period) % 2:
        return None
    return _closed(replace(orbit.mesh, normals=orbit.mesh.normals[:1]), table)


def simulated(setting: Setting, cycle: Cycle, state: Floats, time: float) -> Orbit | None:
    """The cycle on which a run had this state at this time. Its past has to be run again."""
    system, calendar, m = setting.system, setting.system.form.calendar, setting.system.present
    start = system.at_rest(setting.line.points(cycle.value)[0], state, time)
    length, clock = cycle.period, setting.clock(cycle.value)
    scale = np.ones(system.n + 2)
    scale[:m] = setting.sizes(start[:m], setting.units)
    scale[VALUE] = setting.line.width(cycle.value)
    # A run that ended at an event may have ended just after it, or just before.
    for late in (1e-9, -1e-9) if system.jumps else (0.0,):
        mesh = Mesh(setting, scale, np.zeros((1, system.n)), _MANY_STEPS)
        table, phase, wait = np.array([[*start, 0, cycle.value]]) / scale, 0.0, 0.0
        if calendar:
            length = max(1, round(cycle.period / clock / calendar.period)) * calendar.period
            phase = (time / clock + late) % calendar.period
            wait = (setting.phase - phase) % calendar.period
        for laps in _SETTLING:
            for _ in range(laps):
                table[0, DURATION] = length + wait
                if not (run := mesh.run(table, phase)):
                    return None
                table[0, :DURATION], phase, wait = run.path[-1, : system.n], setting.phase, 0.0
            assert run
            table[0, DURATION] = length
            fitted = replace(mesh, scale=setting.scale(run.range[0], run.range[1], cycle.value))
            orbit = _closed(fitted, table * scale / fitted.scale)
            if orbit and orbit.cycle.resembles(cycle, 0.1):
                return orbit
    return None


def _closed(mesh: Mesh, table: Floats) -> Orbit | None:
    """The orbit near the lap of this one segment, at the same value of the axis."""
    orbit = mesh.run(table, mesh.setting.phase)
    for care in (ROUGH, EXACT):
        if not orbit:
            break
        mesh, table, *_ = orbit.divided()
        orbit = mesh.solve(table, along_the_axis(table), care)
    halves = orbit and gap(*orbit.divided())
    return halved(orbit) if orbit and halves and halves.vanishes else orbit
