"""The codes of the analysis. Files store them, so a released code keeps its meaning."""

from enum import IntEnum

#: The `stable_count` of a cell in which an equilibrium may have been missed.
UNKNOWN_COUNT = -1


class Stability(IntEnum):
    """Of the most stable state in which every population is present."""

    NO_COEXISTENCE = 0
    STABLE = 1
    UNSTABLE = 2
    MARGINAL = 3
    UNKNOWN = 4


class EquilibriumType(IntEnum):
    """A centre's rightmost roots are an imaginary pair, and a degenerate state's is zero."""

    NONE = 0
    STABLE_NODE = 1
    STABLE_FOCUS = 2
    UNSTABLE_NODE = 3
    UNSTABLE_FOCUS = 4
    SADDLE = 5
    SADDLE_FOCUS = 6
    CENTER = 7
    DEGENERATE = 8
    UNKNOWN = 9


class BifurcationType(IntEnum):
    """`UNKNOWN` marks the start of a stretch of the axis on which the analysis failed."""

    NONE = 0
    FOLD = 1
    HOPF = 2
    BRANCH_POINT = 3
    UNKNOWN = 4
    PERIOD_DOUBLING = 5  # These two are those of a map's fixed points and cycles.
    TORUS = 6


class CycleBifurcationType(IntEnum):
    """`HOMOCLINIC` is any end at infinite period; at `UNKNOWN` a branch could not be followed."""

    NONE = 0
    FOLD = 1
    PERIOD_DOUBLING = 2
    TORUS = 3
    HOMOCLINIC = 4
    UNKNOWN = 5
    BRANCH_POINT = 6


class Criticality(IntEnum):
    """Of a Hopf point: its first Lyapunov coefficient is negative, positive, or zero."""

    NONE = 0
    SUPERCRITICAL = 1
    SUBCRITICAL = 2
    DEGENERATE = 3
    UNKNOWN = 4


class Codim2Type(IntEnum):
    """`UNKNOWN` marks a place from which a curve of bifurcations could not be followed."""

    NONE = 0
    CUSP = 1
    BOGDANOV_TAKENS = 2
    BAUTIN = 3
    ZERO_HOPF = 4
    DOUBLE_HOPF = 5
    UNKNOWN = 6
