"""The points of codimension 2 in the plane of `along` and `across`.

Lines across the plane in both directions give folds and Hopf points, and the curve through each is
followed. A point lies where a test function changes its sign on a curve, or where two Hopf curves
of one equilibrium cross (Kuznetsov, Elements of Applied Bifurcation Theory, 3rd ed., chapter 8).
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kernels.analysis.codes import BifurcationType, Codim2Type
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.bifurcations import Bifurcation, bifurcations
from sweep.analysis.cells import Arrays, spread
from sweep.analysis.continuation import LONGEST_STEP, Curve, Plane, distance, is_inside
from sweep.analysis.expansion import Complexes, Derivatives, derivatives_at
from sweep.analysis.hopf import lyapunov_coefficient
from sweep.analysis.scan import Lines
from sweep.grid.spec import Grid

#: The longest list of one plane; if there are more, the last is `unknown`.
MAX_CODIM2 = 256
#: Where the lines lie. The outer ones keep off the edge, where a parameter is often zero.
_LINES = np.linspace(0.001, 0.998, 17)
#: In a curve's coordinates: a seed this near to one is on it, and points this near are one.
_ON_A_CURVE, _SAME = 0.04 * LONGEST_STEP, 1e-6
#: A test function below this share of its terms is rounding.
_ROUNDING = 1e-9
#: At a zero, unlike at a pole or a jump, it falls to this share of its values on either side.
_FALLEN = 1e-5

#: For rows of points in order: the function's values, and the size of its rounding errors.
Test = Callable[[Curve, Floats], tuple[Floats, Floats]]


class Point(NamedTuple):
    along: float
    across: float
    type: Codim2Type
    state: Floats


def codim2(grid: Grid, block: Sequence[slice], variables: Collection[str]) -> Arrays:
    """The named variables of the group "plane", with the plane first."""
    assert grid.along is not None and grid.across is not None
    axes, n = [grid.dims.index(grid.along), grid.dims.index(grid.across)], len(grid.model.species)
    origins = grid.points([slice(0, 1) if i in axes else part for i, part in enumerate(block)])
    planes = [_points(Plane(grid, axes, origin)) for origin in origins]
    owners = np.repeat(np.arange(len(planes)), [len(points) for points in planes])
    rows = [point for points in planes for point in points]
    columns = {
        "codim2_type": np.array([p.type for p in rows], np.int8),
        "codim2_along": np.array([p.along for p in rows], float),
        "codim2_across": np.array([p.across for p in rows], float),
        "codim2_state": np.array([p.state for p in rows], float).reshape(len(rows), n),
    }
    return {name: spread(len(planes), owners, columns[name]) for name in variables}


def _points(plane: Plane) -> list[Point]:
    """In ascending order of `along`."""
    seeds, nowhere = list(_seeds(plane)), np.full(len(plane.grid.model.species), np.nan)
    failed = [point[list(plane.axes)] for point, b in seeds if b.type == BifurcationType.UNKNOWN]
    points = [Point(along, across, Codim2Type.UNKNOWN, nowhere) for along, across in failed[:1]]
    faces: dict[Derivatives, list[tuple[Floats, Bifurcation]]] = defaultdict(list)
    for point, b in seeds:
        if b.type in (BifurcationType.FOLD, BifurcationType.HOPF):
            faces[derivatives_at(plane.grid, b.state)].append((point, b))
    for derivatives, own in faces.items():
        if derivatives.present:
            with np.errstate(all="ignore"):
                points += _on_a_face(Curve(plane, derivatives), own)
    points.sort(key=lambda p: p[:3])
    if len(points) > MAX_CODIM2:
        rest = points[MAX_CODIM2 - 1]._replace(type=Codim2Type.UNKNOWN, state=nowhere)
        points[MAX_CODIM2 - 1 :] = [rest]
    return points


def _seeds(plane: Plane) -> Iterator[tuple[Floats, Bifurcation]]:
    """The bifurcations on the lines, each with the axes' values."""
    origins = plane.points(np.column_stack([_LINES, _LINES]))
    for axis in plane.axes:
        values = plane.grid.axes[axis].values
        lines = Lines(plane.grid, axis, origins, values.min(), values.max())
        for line, found in enumerate(bifurcations(lines) if lines.moves_equilibria else ()):
            for b in found:
                yield lines.points(np.array([line]), np.array([b.value]))[0], b


def _on_a_face(curve: Curve, seeds: Sequence[tuple[Floats, Bifurcation]]) -> Iterator[Point]:
    paths: dict[BifurcationType, list[Floats]] = defaultdict(list)
    found: list[tuple[Codim2Type, Floats]] = []
    unfit: list[Floats] = []
    for point, b in seeds:
        seed = curve.pack(point, b.state, [b.frequency] * (b.type == BifurcationType.HOPF))
        if all(distance(path, seed) > _ON_A_CURVE for path in paths[b.type]):
            path, lost = curve.follow(seed)
            if len(path) > 1:
                paths[b.type].append(path)
                found += [(Codim2Type.UNKNOWN, y) for y in lost]
                for kind, test in _TESTS[b.type].items():
                    found += _zeros(curve, path, kind, test)
            elif is_inside(seed, -1e-4):
                unfit.append(seed)
    found += _double_hopf(curve, paths[BifurcationType.HOPF])
    found += [(Codim2Type.UNKNOWN, y) for y in unfit[:1]]  # A fold at a kink has one on each line.

    kept: list[tuple[Codim2Type, Floats]] = []
    for kind, y in found:
        place, near = y[: curve.frequencies.start], _SAME if kind != Codim2Type.UNKNOWN else 1e-3
        known = any(kind == other and abs(place - there).max() < near for other, there in kept)
        if is_inside(y) and not known and not curve.expand(y[None])[0].is_invaded()[0]:
            kept.append((kind, place))
            points, states, _ = curve.unpack(y[None])
            state = np.zeros(len(curve.plane.grid.model.species))
            state[curve.derivatives.present] = states[0]
            along, across = points[0, curve.plane.axes]
            yield Point(along, across, kind, state)


def _zeros(
    curve: Curve, path: Floats, kind: Codim2Type, test: Test
) -> Iterator[tuple[Codim2Type, Floats]]:
    from scipy.optimize import brentq  # Slow to import, and no other analysis needs it.

    values, noise = test(curve, path)
    clear = np.flatnonzero(abs(values) > noise).tolist()
    for i, j in itertools.pairwise(clear):
        if values[i] * values[j] > 0:
            continue

        def at(place: float, i: int = i) -> tuple[Floats, float]:
            """The point of the curve at this fractional index, and the function's value there."""
            guess = np.array([np.interp(place, np.arange(len(path)), column) for column in path.T])
            if (solved := curve.correct(guess)) is None:
                raise ValueError
            return solved[0], test(curve, np.vstack([path[i : int(place) + 1], solved[0]]))[0][-1]

        try:
            y, value = at(brentq(lambda place: at(place)[1], i, j, xtol=1e-11))
        except (ValueError, RuntimeError):
            # Beside a pole the function cannot be had, and has been growing on the way there.
            beside = abs(values[[max(i - 1, 0), min(j + 1, len(path) - 1)]])
            if not (abs(values[[i, j]]) >= beside).all():
                yield Codim2Type.UNKNOWN, path[i]
            continue
        if abs(value) <= _FALLEN * abs(values[[i, j]]).max():
            yield kind, y


def _double_hopf(curve: Curve, paths: Sequence[Floats]) -> Iterator[tuple[Codim2Type, Floats]]:
    def cross(u: Floats, v: Floats) -> Floats:
        return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]

    for a, b in itertools.combinations_with_replacement(paths, 2):
        u, v, offset = np.diff(a, axis=0)[:, None], np.diff(b, axis=0), b[:-1] - a[:-1, None]
        s, t = cross(offset, v) / cross(u, v), cross(offset, u) / cross(u, v)
        for i, j in np.argwhere((abs(s - 0.5) <= 0.55) & (abs(t - 0.5) <= 0.55)):
            first, second = a[i] + s[i, j] * u[i, 0], b[j] + t[i, j] * v[j]
            apart = abs(first - second)
            if apart[:-1].max() < LONGEST_STEP / 3 and apart[-1] > _ON_A_CURVE / 10:
                solved = curve.correct(np.append(first, second[-1]))
                if solved is None:
                    if apart[:-1].max() < _ON_A_CURVE < apart[-1]:
                        yield Codim2Type.UNKNOWN, first
                elif abs(solved[0][-1] - solved[0][-2]) > _SAME:
                    yield Codim2Type.DOUBLE_HOPF, solved[0]


def _null_vectors(matrices: Complexes, units: Floats) -> tuple[Floats, Floats]:
    """Left and right, along a curve of folds. None turns round from one point to the next."""
    left, _, right = np.linalg.svd(np.nan_to_num(matrices.real * units[:, None] / units[..., None]))
    p, q = left[..., -1], right[:, -1]
    for vectors in (p, q):
        turns = np.where((vectors[1:] * vectors[:-1]).sum(axis=1) < 0, -1, 1)
        vectors[1:] *= np.cumprod(turns)[:, None]
        vectors *= np.sign(vectors[0] @ np.cos(range(vectors.shape[1])))
    return p / units, q * units


def _quadratic_term(curve: Curve, y: Floats) -> tuple[Floats, Floats]:
    (at, units, _), zero = curve.expand(y), np.zeros(len(y), complex)
    p, q = _null_vectors(at.characteristic(zero), units)
    direction = at.with_past(zero, q + 0j)
    terms = p * at.forcing(zero, at.derivative(direction, direction)).real
    return terms.sum(axis=1), _ROUNDING * abs(terms).sum(axis=1)


def _second_zero_root(curve: Curve, y: Floats) -> tuple[Floats, Floats]:
    (at, units, _), zero = curve.expand(y), np.zeros(len(y), complex)
    p, q = _null_vectors(at.characteristic(zero), units)
    return np.einsum("ri,rij,rj->r", p, at.slope(zero).real, q), np.full(len(y), _ROUNDING)


def _lyapunov_coefficient(curve: Curve, y: Floats) -> tuple[Floats, Floats]:
    at, _, omegas = curve.expand(y)
    return lyapunov_coefficient(at, omegas[:, 0])


def _zero_root(curve: Curve, y: Floats) -> tuple[Floats, Floats]:
    """The product of the eigenvalues, without the Hopf point's own."""
    at, _, omegas = curve.expand(y)
    product = np.linalg.det(at.characteristic(np.zeros(len(y), complex))).real / omegas[:, 0] ** 2
    return product, np.full(len(y), _ROUNDING * np.fmax.reduce(abs(product)))


_TESTS: dict[BifurcationType, dict[Codim2Type, Test]] = {
    BifurcationType.FOLD: {
        Codim2Type.CUSP: _quadratic_term,
        Codim2Type.BOGDANOV_TAKENS: _second_zero_root,
    },
    BifurcationType.HOPF: {
        Codim2Type.BAUTIN: _lyapunov_coefficient,
        Codim2Type.ZERO_HOPF: _zero_root,
    },
}
