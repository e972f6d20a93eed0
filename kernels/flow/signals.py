"""What all kinds of delay share. A delayed term z is the past of a *signal* under a kernel."""

import math
from enum import IntEnum

from kernels.jit import inlined
from kernels.simd.lanes import Lanes, where
from kernels.simd.memory import Floats, Ints, Row, Rows
from kernels.simd.records import kept, model_input, record, scratch


class Form(IntEnum):
    """How a delay is computed in a group of cells."""

    NONE = 0
    POINT = 1
    WINDOW = 2
    CHAIN = 3


@record
class Signals:
    delays: int
    form: Ints
    fades: Ints  # Whether a signal tends to zero with the populations.
    forgetting: Floats  # What is left of its scale after a step.
    z: Rows = model_input()  # A delayed term is z + direct * its signal now.
    direct: Rows = model_input()
    signal_offset: Rows = model_input()  # Both are held over exp of this.
    now: Rows = scratch("delays")  # The signals, as the model last gave them.
    scale: Rows = kept("delays")  # The size to which `atol` refers.
    least: Rows = kept("delays")  # 0 while a signal that can fade has never been negative.
    memory: Row = kept()  # How long the past matters, the forcing's period included.


@inlined
def is_stored(signals: Signals, j: int) -> bool:
    return (signals.form[j] == Form.POINT.value) | (signals.form[j] == Form.WINDOW.value)


@inlined
def note_sign(signals: Signals, j: int, signal: Lanes) -> None:
    """From the moment that a signal is truly negative, its delayed value may be too."""
    signals.least[j] = where(signal < -1e-200, -math.inf, signals.least[j])
