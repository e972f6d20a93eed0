"""Keep the colours of one figure apart, for readers with and without a colour deficiency.

Protanopia, deuteranopia and tritanopia are simulated as by Machado, Oliveira and Fernandes (2009),
IEEE Trans. Vis. Comput. Graph. 15, 1291. Distances are CIE94's, about the mean chroma.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from numpy.typing import ArrayLike, NDArray

_EYES = np.array(
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ]
)
_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
#: The distance at which two colours count as apart, for each of those eyes.
_APART = np.array([12, 8, 8, 8])
#: A colour that has to move anyway goes this many times as far, if there is room.
_AMPLE = 1.6
_WITHOUT_ANSWER = ((0, 0, 0), (0.65, 0.65, 0.65), (1, 1, 1))


def told_apart(colours: Sequence[str]) -> tuple[list[str], bool]:
    """The colours, and whether they are now all apart.

    Each that is too like an earlier one gives way to the nearest that is like none. Greys mean
    that there is no answer, so they come first and never move.
    """
    rgb = np.array([to_rgb(colour) for colour in colours]).reshape(-1, 3)
    seen = _seen(rgb)
    near = _distance(seen, seen) < 1
    kept: list[int] = []
    for i in np.argsort(np.ptp(rgb, axis=1) > 0, kind="stable").tolist():
        if not near[i, kept].any():
            kept.append(i)
    result = list(colours)
    if len(kept) == len(colours):
        return result, True
    spare, spare_seen = _spare()
    clear = _distance(spare_seen, np.vstack([seen[kept], _seen(_WITHOUT_ANSWER)])).min(axis=1)
    for i in sorted(set(range(len(colours))) - set(kept)):
        if clear.max() < 1:
            return result, False
        free = np.flatnonzero(clear >= min(_AMPLE if len(colours) < 16 else 1, clear.max()))
        best = free[np.linalg.norm(spare_seen[free, 0] - seen[i, 0], axis=1).argmin()]
        result[i] = to_hex(spare[best])
        clear = np.minimum(clear, _distance(spare_seen, spare_seen[[best]])[:, 0])
    return result, True


@functools.cache
def _spare() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    rgb = np.array(list(itertools.product(np.arange(0, 256, 17) / 255, repeat=3)))
    rgb = rgb[np.ptp(rgb, axis=1) > 0.15]
    return rgb, _seen(rgb)


def _seen(colours: ArrayLike) -> NDArray[np.float64]:
    """(colour, eye, L*a*b*) of (colour, sRGB)."""
    rgb = np.asarray(colours, float)
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = np.einsum("eij,cj->cei", _EYES, linear).clip(0, 1) @ _XYZ.T / _XYZ.sum(axis=1)
    x, y, z = np.moveaxis(np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116), -1, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1)


def _distance(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.float64]:
    """Between each of the first and each of the second, to the eye that does worst; 1 is apart."""
    a, b = first[:, None], second[None]
    chroma_a, chroma_b = (np.hypot(c[..., 1], c[..., 2]) for c in (a, b))
    mean, squares = (chroma_a + chroma_b) / 2, (a - b) ** 2
    chroma = (chroma_a - chroma_b) ** 2
    hue = (squares[..., 1] + squares[..., 2] - chroma).clip(0)
    total = squares[..., 0] + chroma / (1 + 0.045 * mean) ** 2 + hue / (1 + 0.015 * mean) ** 2
    return np.asarray((np.sqrt(total) / _APART).min(axis=-1))
