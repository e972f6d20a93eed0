"""What the roots of a linearisation say, gathered one block of coupled variables at a time.

Splitting into irreducible blocks keeps a slow invader's rate exact beside fast residents, and
shows where a delay has no effect because it lies on no feedback loop.
"""

import math

import numpy as np
from numpy.typing import NDArray

from kernels.jit import inner
from kernels.linalg.eigenvalues import Floats, eigenvalues

Integers = NDArray[np.int64]

# The fields of a spectrum. The rightmost root; the root nearest to the imaginary axis; how many
# roots lie right of that axis, on it and left of it, and off the real axis; and the product of
# their distances from the imaginary axis, which dips as any of them comes near it.
GROWTH, FREQUENCY, NEAREST, NEAREST_FREQUENCY = range(4)
UNSTABLE, NEUTRAL, STABLE, COMPLEX, CLEARANCE = range(4, 9)
FIELDS = 9


@inner
def clear(spectrum: Floats) -> None:
    for field in range(FIELDS):
        spectrum[field] = 0.0
    spectrum[GROWTH] = spectrum[NEAREST] = -math.inf
    spectrum[CLEARANCE] = 1.0


@inner
def note(spectrum: Floats, real: float, frequency: float) -> None:
    """Let a root compete for rightmost and for nearest. An unknown one makes the growth NaN."""
    if math.isnan(real):
        spectrum[GROWTH] = spectrum[FREQUENCY] = math.nan
    if real > spectrum[GROWTH]:
        spectrum[GROWTH], spectrum[FREQUENCY] = real, frequency
    if abs(real) < abs(spectrum[NEAREST]):
        spectrum[NEAREST], spectrum[NEAREST_FREQUENCY] = real, frequency


@inner
def tally(spectrum: Floats, real: float, frequency: float) -> None:
    """Note a root and count it."""
    note(spectrum, real, frequency)
    spectrum[UNSTABLE if real > 0 else STABLE if real < 0 else NEUTRAL] += 1
    spectrum[COMPLEX] += frequency != 0
    if 0 < abs(real) < math.inf:
        spectrum[CLEARANCE] *= abs(real)


@inner
def find_blocks(n: int, A: Floats, R: Floats, blocks: Integers) -> None:
    """blocks[i] gets a bit for each variable that both affects i and is affected by it.

    Warshall's transitive closure, on at most 64 variables.
    """
    for i in range(n):
        blocks[i] = 1 << i
        for j in range(n):
            if A[i, j] != 0 or R[i, j] != 0:
                blocks[i] |= 1 << j
    for k in range(n):
        for i in range(n):
            if blocks[i] >> k & 1:
                blocks[i] |= blocks[k]
    for i in range(n):
        for j in range(n):
            if not blocks[j] >> i & 1:
                blocks[i] &= ~(1 << j)


@inner
def extract(n: int, block: int, whole: Floats, part: Floats) -> int:
    """Copy a block's rows and columns to the top left of `part`, and return their number."""
    row = 0
    for i in range(n):
        if block >> i & 1:
            column = 0
            for j in range(n):
                if block >> j & 1:
                    part[row, column] = whole[i, j]
                    column += 1
            row += 1
    return row


@inner
def note_eigenvalues(size: int, A: Floats, R: Floats, roots: Floats, spectrum: Floats) -> None:
    """Add the eigenvalues of one block, whose A and R are overwritten."""
    eigenvalues(size, A, R, roots)
    for k in range(size):
        tally(spectrum, roots[k, 0], abs(roots[k, 1]))


@inner
def eigenvalue_spectrum(n: int, A: Floats, R: Floats, spectrum: Floats) -> None:
    """The spectrum of x' = A x, where R bounds the errors of A."""
    clear(spectrum)
    blocks, roots = np.empty(n, np.int64), np.empty((n, 2))
    part, errors = np.empty((n, n)), np.empty((n, n))
    find_blocks(n, A, R, blocks)
    for i in range(n):
        if blocks[i] & ((1 << i) - 1) == 0:
            extract(n, blocks[i], A, part)
            note_eigenvalues(extract(n, blocks[i], R, errors), part, errors, roots, spectrum)
