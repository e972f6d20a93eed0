"""The codes of a simulation's result. Files store them, so a released code keeps its meaning."""

from enum import IntEnum


class Outcome(IntEnum):
    """What the state does in the long run."""

    EQUILIBRIUM = 0
    CYCLE = 1
    QUASIPERIODIC = 2
    CHAOS = 3
    UNBOUNDED = 4
    UNDECIDED = 5
    FAILED = 6
    PENDING = 7


class StopReason(IntEnum):
    """Why the run of a cell ended."""

    CONVERGED = 0
    T_MAX = 1
    MAX_STEPS = 2
    BLOW_UP = 3
    NOT_FINITE = 4
    STEP_TOO_SMALL = 5
    HISTORY_FULL = 6
    PENDING = 7
    UNSTABLE_EQUILIBRIUM = 8
    CHATTERING = 9


class Kernel(IntEnum):
    """The kinds of delay."""

    DISCRETE = 0
    GAMMA = 1
    UNIFORM = 2
