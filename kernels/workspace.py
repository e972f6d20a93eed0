"""Everything that a simulation reads and writes, behind the one pointer `w`.

Variables come in this order: the species; their tangents, if a Lyapunov exponent is wanted; the
stages of the gamma chains. A field with a default is scratch space, which `Workspace` allocates:
so many rows, or plain numbers, as the default says. The caller supplies the other fields.
"""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from kernels.pointers import LANES
from kernels.simd.memory import Floats, Ints, Row, Rows, record

MOST_STAGES = 12
PIECE = 6  # Coefficients of a delayed signal over one step.
KINKS = 64  # Coming kinks that a lane remembers.
RETURNS = 256  # Returns to the section that a lane remembers.
BLOCKS = 16  # Equal parts of the second half of a run.
BOXES = 5  # Pairs of rows from `recent_low` to `measured_high`.

# How a species is held: at zero for good; as itself; as its logarithm; at zero until any inflow
# comes; at zero until recruits that were under way when it was lost lift it above its level.
LOST, LINEAR, LOGARITHMIC, WAITING, RECRUITING = 0.0, 1.0, 2.0, 3.0, 4.0
SMALLEST_LOGARITHM = -690.0  # The model reads any lower one as this, so x / (x + y) stays defined.


class Form(IntEnum):
    """How a delay is computed in a group of cells."""

    NONE = 0
    POINT = 1
    WINDOW = 2
    CHAIN = 3


class Retry(IntEnum):
    """In place of an outcome: the cell needs another run."""

    STIFF = 100
    LONGER_HISTORY = 101
    IRREGULAR = 102


def _many(*factors: int | str) -> Any:
    """A count: the product of numbers and of the fields so named."""
    return factors


_ONE = _many()


class Work:
    # Sizes.
    cells: int
    lanes: int  # Lanes in use: fewer than LANES when histories are very long.
    n: int  # Species.
    size: int  # Species and tangents.
    total: int  # Those and the chains' stages.
    interpolated: int  # Those that need dense output: the stages only if an event may cut a step.
    delays: int
    outputs: int
    coefficients: int
    guards: int  # Switches on the state; theirs are the first modes.
    jumps: int  # Those and the switches in time; the other modes only mark times to land on.
    modes: int
    samples: int
    capacity: int  # Steps that a lane's history holds: a power of two, or 0 for no history.
    record: int  # Numbers for each of them.
    environment: int  # Rows from `env` to `coefficient`.
    features: int  # Numbers that describe one return.
    stages: int
    error_order: int
    implicit_size: int  # `size` if the method is implicit, else 0.
    steady_size: int  # Numbers that `model_steady` writes.

    # Settings.
    t_max: float
    rtol: float
    atol: float
    max_steps: int
    early_stop: int
    judging: int
    measuring: int
    careful: int  # Whether tolerances follow the movement: see kernels.stepping.control.
    singular: int  # Whether the model divides by something that vanishes with the populations.
    timed: int  # Whether the rates depend on time, or on the history, within a step.
    seeks_reversal: int
    signals_jump: int  # Whether a switch lies inside a delay.
    tableau: Floats
    times: Floats
    level: Floats
    signed: Ints
    recruited: Ints  # Whether a species has an inflow through a delay.

    # Addresses: of the model's functions (see sweep.simulate.program), then of optional kernels.
    model_rates: int
    model_signals: int
    model_jacobian: int
    model_observe: int
    model_guards: int
    model_clock: int
    model_steady: int
    step: int
    recall: int
    plan_history: int
    review_history: int
    extend_history: int
    rightmost: int

    # The delays: stages `chain_start[j]` up to `chain_start[j + 1]`, summed from `chain_tail[j]`.
    form: Ints
    chain_start: Ints
    chain_tail: Ints
    forgetting: Floats  # What is left of a signal's scale after a step.

    # For each cell, what it is.
    cell_coefficients: Floats
    cell_start: Floats
    cell_closed: Floats  # Whether a species' rate has the species as a factor.
    cell_timing: Floats  # The five rows from `t_start` on.
    cell_kernels: Floats  # Kind and two arguments of each delay, as the model gives them.
    cell_lags: Floats  # Shortest and longest lag of each delay, or its chain's rate and mixture.
    mixtures: Floats

    # For each cell, what was found.
    out_outcome: Ints
    out_reason: Ints
    out_steps: Ints
    out_time: Floats
    out_state: Floats
    out_extinction: Floats
    out_min: Floats
    out_max: Floats
    out_mean: Floats
    out_outputs: Floats
    out_period: Floats
    out_reversal: Floats
    out_exponent: Floats
    out_trajectory: Floats

    # What the model's functions read beside the state, in this order.
    env: Rows = _many(0)
    time: Row = _ONE
    past: Row = _ONE  # Whether the lane is still running through the given past.
    z: Rows = _many("delays")  # A delayed term is z + direct * its signal now.
    direct: Rows = _many("delays")
    status: Rows = _many("n")
    mode: Rows = _many("modes")
    sliding: Rows = _many("guards")
    coefficient: Rows = _many("coefficients")

    # The step from t to t_new.
    t: Row = _ONE
    t_new: Row = _ONE
    t_stop: Row = _ONE  # The next time to land on.
    h: Row = _ONE
    stride: Row = _ONE  # The step size wanted, were there no stop.
    error: Row = _ONE  # The squared error norm.
    last_error: Row = _ONE
    tightness: Row = _ONE  # A factor on both tolerances.
    steps: Row = _ONE
    next_check: Row = _ONE
    last_check: Row = _ONE
    next_sample: Row = _ONE
    y: Rows = _many("total")
    y_new: Rows = _many("total")
    rate: Rows = _many("total")
    rate_new: Rows = _many("total")
    stage: Rows = _many("total")
    k: Rows = _many("stages", "total")
    estimate: Rows = _many("total")
    dense: Rows = _many(3, "total")
    floor: Rows = _many("n")  # The absolute part of each tolerance.
    lower: Rows = _many("n")  # A step that may leave these bounds is looked at closely.
    upper: Rows = _many("n")
    sample: Rows = _many("total")
    sample_rate: Rows = _many("total")

    # The range of each variable over five spans of time, in the form that `status` says.
    recent_low: Rows = _many("size")
    recent_high: Rows = _many("size")
    calm_low: Rows = _many("size")
    calm_high: Rows = _many("size")
    window_low: Rows = _many("size")
    window_high: Rows = _many("size")
    block_low: Rows = _many("size")
    block_high: Rows = _many("size")
    measured_low: Rows = _many("size")
    measured_high: Rows = _many("size")

    # The implicit method.
    jacobian: Rows = _many("implicit_size", "size")
    by_delay: Rows = _many("implicit_size", "delays")
    signal_slope: Rows = _many("delays", "implicit_size")
    time_rate: Rows = _many("total")
    stage_inverse: Rows = _many("total")

    # Delays.
    signal: Rows = _many(PIECE, "delays")
    signal_scale: Rows = _many("delays")
    least: Rows = _many("delays")  # 0 while a signal that can fade has never been negative.
    stage_rate: Rows = _many("total")
    stage_share: Rows = _many("total")
    shortest: Rows = _many("delays")
    longest: Rows = _many("delays")
    piece: Rows = _many("delays", PIECE)  # The signals over the current step.
    piece_h: Row = _ONE
    passes: Row = _ONE
    head: Ints = _many(LANES)
    cursor: Ints = _many(LANES, "delays", 2)
    history: Floats = _many("lanes", "capacity", "record")
    kink_time: Floats = _many(LANES, KINKS)
    kink_order: Ints = _many(LANES, KINKS)
    kink_count: Ints = _many(LANES)
    next_kink: Row = _ONE

    # Switches.
    guard: Rows = _many(5, "guards")
    leeway: Rows = _many("guards")
    clock_input: Floats = _many(1)
    clock_output: Floats = _many(4)
    clock_modes: Floats = _many("modes")
    next_switch: Row = _ONE
    quiet: Row = _ONE  # Whether no switch is to come but those that recur.
    jumped_at: Row = _ONE  # When a switch on the state last made the rates jump.

    # The cell in each lane.
    live: Ints = _many(1)  # A bit for each lane that holds a cell.
    cell: Ints = _many(LANES)
    t_start: Row = _ONE
    memory: Row = _ONE  # How long the past matters, the forcing's period included.
    forcing_period: Row = _ONE
    restless: Row = _ONE  # Whether the model keeps changing without a period.
    incommensurate: Row = _ONE
    closed: Rows = _many("n")
    armed: Rows = _many("n")  # Whether a species has been above its extinction level.
    peak: Rows = _many("n")
    lost: Ints = _many(LANES)  # The species, and the guard, at which a step was cut short.
    crossed: Ints = _many(LANES)
    strain: Ints = _many(LANES)  # Steps in a row that got nowhere.
    strained_at: Row = _ONE
    stiff_steps: Row = _ONE
    sample_index: Ints = _many(LANES)
    reversal_sign: Row = _ONE  # Of the first species less the second, while that has not changed.
    met_at: Row = _ONE

    # Verdicts.
    origin: Row = _ONE  # When the model last changed for good.
    calm_since: Row = _ONE
    next_attempt: Row = _ONE
    sharpness: Row = _ONE
    window_start: Row = _ONE
    window_end: Row = _ONE
    window_level: Rows = _many("n")
    window_top: Rows = _many("n")
    slope: Rows = _many("n")
    fading: Rows = _many("n")
    doomed: Rows = _many("n")  # Species that the verdict counts as lost in the limit.
    known_state: Rows = _many("n")
    known_growth: Row = _ONE
    known_frequency: Row = _ONE
    section: Ints = _many(LANES)
    section_value: Row = _ONE
    above: Row = _ONE
    amplitude: Row = _ONE
    fell_at: Row = _ONE
    returned: Ints = _many(LANES)  # Returns so far, and how many of them have been judged.
    judged: Ints = _many(LANES)
    returns: Floats = _many(LANES, RETURNS, "features")
    lag: Ints = _many(LANES)  # Returns in a period of the cycle that was found.
    measure_start: Row = _ONE
    measure_end: Row = _ONE
    measured: Row = _ONE  # Whether steps are being added to the statistics.
    observed: Rows = _many("n")
    observed_outputs: Rows = _many("outputs")
    integral: Rows = _many("n")
    integral_outputs: Rows = _many("outputs")
    block: Ints = _many(LANES)
    block_end: Row = _ONE
    block_length: Row = _ONE
    blocks: Floats = _many(LANES, "n", 3, BLOCKS + 1)
    stretch: Rows = _many(BLOCKS + 1)  # The logarithm of the tangent's size at each block's end.
    stretch_offset: Row = _ONE
    last_norm: Row = _ONE
    moments: Rows = _many(6)

    # One lane's search for an equilibrium.
    column: Floats = _many("environment")
    point: Floats = _many("n")
    unit: Floats = _many("n")
    free: Ints = _many("n")
    steady: Floats = _many("steady_size")
    matrix: Floats = _many("steady_size")
    correction: Floats = _many("n")
    root: Floats = _many(2)


work_type, work_at = record(Work)


class Workspace:
    """Owns the memory behind one `Work`, which is at `address`."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = given
        offsets, end = {}, 0
        for name, kind in Work.__annotations__.items():
            if hasattr(Work, name):
                count = math.prod(given.get(f, f) for f in getattr(Work, name))
                offsets[name] = end
                end += count * LANES if kind in (Row, Rows) else -(-count // 8) * 8
        self._memory = np.zeros(end + 8)
        base = -(-self._memory.ctypes.data // 64) * 64
        slots = []
        for name, kind in Work.__annotations__.items():
            if name in offsets:
                slots.append(base + 8 * offsets[name])
            elif kind is float:
                slots.append(int(np.float64(given[name]).view(np.int64)))
            else:
                slots.append(int(given[name]) if kind is int else given[name].ctypes.data)
        self._table = np.array(slots, dtype=np.int64)
        self.address: int = self._table.ctypes.data
