"""What follows from the signs of the rates alone, given those of the inputs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kernels.analysis import intervals
from kernels.analysis.intervals import CEILING, FLOOR, Tape
from kernels.analysis.spectrum import Integers
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.tape import record
from sweep.formula.expression import Expr

_SMALL, _LARGE = 1e-60, 1e60
_RANGES = np.array([[-np.inf, np.inf], [_SMALL, _LARGE], [-_LARGE, -_SMALL]])
_MOST_OPEN = 256  # Partial choices of absent populations, beyond which they are too many.


def signs_of(inputs: Floats) -> NDArray[np.int8]:
    """1 or -1, and 0 for a size that is out of the ordinary."""
    ordinary = (abs(inputs) > 2 * _SMALL) & (abs(inputs) < 0.5 * _LARGE)
    return np.where(ordinary, np.sign(inputs), 0).astype(np.int8)


class Signs:
    """Of formulas in some variables, and then in inputs, as `symbols` names them."""

    def __init__(
        self, formulas: Sequence[Expr], signed: Sequence[bool], symbols: Sequence[str]
    ) -> None:
        self._tape: Tape = record([formulas], symbols)
        self._signed = signed
        self._whole = np.array([[-CEILING * free, CEILING] for free in signed])

    def _ranges(self, boxes: Floats, signs: Integers) -> Floats:
        """(box, formula, 2)."""
        tape = self._tape
        given = np.broadcast_to(_RANGES[signs], (len(boxes), len(signs), 2))
        ranges = np.empty((len(boxes), tape.sizes[0], 2))
        symbols = np.concatenate([boxes, given], axis=1)
        intervals.ranges(intervals.forward(), tape, symbols, tape.registers.copy(), ranges)
        return ranges

    def absences(self, signs: Integers) -> list[int] | None:
        """The sets of absent populations that the rates allow at an equilibrium, as bits.

        Nothing may flow into an absent population, and a present one needs gains as well as losses.
        So the stages or patches of a species come and go together. None if there are too many.
        """
        boxes = self._whole[None]
        for i in (i for i, free in enumerate(self._signed) if not free):
            boxes = np.concatenate([boxes, boxes])
            boxes[:, i] = np.repeat([[FLOOR, CEILING], [0, 0]], len(boxes) // 2, axis=0)
            low, high = np.moveaxis(self._ranges(boxes, signs), -1, 0)
            boxes = boxes[~((low > 0) | ((high < 0) & (boxes[..., 0] != 0))).any(axis=1)]
            if len(boxes) > _MOST_OPEN:
                return None
        return sorted(sum(1 << int(i) for i in np.flatnonzero(b[:, 1] == 0)) for b in boxes)

    def may_cross_zero(self, signs: Integers) -> NDArray[np.bool_]:
        """For each formula, whether it may be negative where the variable of its number is zero."""
        own = np.arange(self._tape.sizes[0])
        boxes = np.tile(self._whole, (len(own), 1, 1))
        boxes[own, own] = 0
        return ~(self._ranges(boxes, signs)[own, own, 0] >= 0)
