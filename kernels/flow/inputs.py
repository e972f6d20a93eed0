"""The compiled model, and all that its functions read beside the state."""

from kernels.jit import inner
from kernels.simd.memory import Floats, Row, Rows
from kernels.simd.records import model_input, record


@record
class Model:
    """Addresses of functions (see sweep.simulate.program); 0 for those that it does not need."""

    model_rates: int
    model_forcing: int
    model_signals: int
    model_jacobian: int
    model_guards: int
    model_clock: int
    timed: int  # Whether the rates depend on time, or on the history, within a step.
    signals_jump: int  # Whether a switch lies inside a delay.
    environment: int  # Rows of `env`.
    coefficients: int
    env: Rows = model_input(kept=True)  # All the inputs, each of which one record owns.
    time: Row = model_input()
    past: Row = model_input()  # Whether the lane is still running through the given past.
    occupied: Row = model_input()  # Functions may pass over the other lanes.
    forcing: Rows = model_input()  # Only the rates read these.
    coefficient: Rows = model_input()


@record
class Cells:
    """What each cell of a run is, cell by cell."""

    cell_coefficients: Floats
    cell_start: Floats
    cell_closed: Floats  # Whether a species' rate has the species as a factor.
    cell_begins: Floats  # The time: negative if a past must be run through.
    cell_memory: Floats  # How long the past matters, the forcing's period included.
    cell_longest: Floats  # Step.
    cell_lags: Floats  # Shortest and longest lag of each delay, or its chain's rate and mixture.
    mixtures: Floats


@inner
def copy_inputs(model: Model, lane: int, time: float, column: Floats) -> None:
    """The lane's inputs as the model's functions of one cell take them. The time is the first."""
    for row in range(model.environment):
        column[row] = model.env[row, lane]
    column[0] = time
