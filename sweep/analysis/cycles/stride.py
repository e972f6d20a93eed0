"""The longest step that a branch of cycles may take, and the orbit that is foreseen there.

It is measured against the orbit itself, so that neither the units nor the axis's cells matter.
"""

import numpy as np
from scipy.linalg.lapack import dptsv

from kernels.cycles.lap import Floats
from sweep.analysis.cycles.orbit import DURATION, VALUE, Mesh

#: The most that may change: the orbit's shape, its size, a segment's duration, and the axis.
SHAPE, _SIZE, _DURATION, _AXIS = 0.25, 0.7, 0.7, 1 / 12


def stride(mesh: Mesh, table: Floats, tangent: Floats, rates: Floats, ends: Floats) -> Floats:
    """A change of the table along the tangent. `ends` are the orbit's range."""
    system, m = mesh.setting.system, mesh.setting.system.present
    change, scale, normals = tangent.copy(), mesh.scale[:m], mesh.normals[:, :m]
    moves, durations = change[:, :m], table[:, DURATION]
    # A cycle that only shifts takes its sections with it, and may go many times its own width.
    spread = len(table) * (1 + 1e-9) * np.eye(m) - normals.T @ normals
    shift = np.linalg.solve(spread, moves.sum(axis=0))
    reshaped = moves - shift + normals * (normals @ shift)[:, None]
    if np.vdot(reshaped, reshaped) < 0.1 * np.vdot(moves, moves):
        moves[:] = reshaped + shift
        change[:, DURATION] = change[:, DURATION].sum() / durations.sum() * durations
    else:
        if not system.form.calendar:
            _slide(change, durations, rates)
        reshaped = moves
    heights = np.exp(np.minimum(table[:, :m] * scale - ends[1], 0) * system.positive)
    longest = max(
        abs(reshaped).max() / SHAPE,
        (abs(moves) * heights * (scale / mesh.setting.sizes(*ends))).max() / _SIZE,
        (abs(change[:, DURATION]) / durations).max() / _DURATION,
        abs(change[0, VALUE]) / _AXIS,
    )
    return np.asarray(change / longest)


def _slide(change: Floats, durations: Floats, rates: Floats) -> None:
    """Move the nodes along the orbit, so that they and the durations change least.

    They then keep to their features, such as the leap from a slow stretch. The least squares are
    cyclic and tridiagonal; the middle one of three laps comes near enough.
    """
    count = len(change)
    stiffness = np.concatenate([(_DURATION * durations) ** -2] * 3)
    force = stiffness * np.concatenate([change[:, DURATION]] * 3)
    diagonal = stiffness + np.concatenate([(rates**2).sum(axis=1) / SHAPE**2] * 3)
    diagonal[1:] += stiffness[:-1]
    force[1:] -= force[:-1].copy()
    later = dptsv(diagonal, -stiffness[:-1], force)[2][count : 2 * count]
    change[:, :DURATION] += later[:, None] * rates
    change[:, DURATION] += np.concatenate([later[1:], later[:1]]) - later
