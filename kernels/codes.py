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
    HETEROCLINIC = 8
    STOCHASTIC = 9  # One realisation of a model with noise, followed to its end.


#: The outcomes whose survivors are known.
ATTRACTORS = (
    Outcome.EQUILIBRIUM,
    Outcome.CYCLE,
    Outcome.QUASIPERIODIC,
    Outcome.CHAOS,
    Outcome.HETEROCLINIC,
    Outcome.STOCHASTIC,
)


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
    MARGINAL = 10  # On or so near a threshold that the approach is too slow for any run.
    IRREGULAR = 11  # Chaos, a torus, a very long cycle or a slow drift: a long run could not tell.
    UNSTABLE_CYCLE = 12
    EVENTS_PILE_UP = 13


class Kernel(IntEnum):
    """The kinds of delay."""

    DISCRETE = 0
    GAMMA = 1
    UNIFORM = 2
