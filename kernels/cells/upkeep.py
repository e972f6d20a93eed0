"""Making a lane ready for its next step."""

from kernels.delays.start import flatten_pieces
from kernels.events.clock import set_clock
from kernels.events.populations import set_bounds
from kernels.jit import inner
from kernels.stepping.control import is_due
from kernels.stepping.stiffness import EARLY_LOOK, is_loose
from kernels.stepping.system import lane_rates
from kernels.verdicts.judge import next_landing
from kernels.workspace import Work

FEWEST_BETWEEN_CHECKS, MOST_BETWEEN_CHECKS, WITHOUT_VERDICT = 8.0, 64.0, 256.0  # Steps.


@inner
def refresh(w: Work, lane: int) -> None:
    """Work out the rates anew, after the state or the model has jumped."""
    if w.delays:
        flatten_pieces(w, lane)
    lane_rates(w, lane, w.t[lane], w.y)
    for i in range(w.total):
        w.rate[i, lane] = w.sample_rate[i, lane]


@inner
def plan(w: Work, lane: int) -> None:
    """Set what the vector loop looks out for: the next time to land on, and the bounds."""
    stop = min(w.next_switch[lane], w.next_kink[lane], 0.0 if w.past[lane] else w.t_max)
    if w.judging and not w.past[lane]:
        stop = min(stop, next_landing(w, lane))
    w.t_stop[lane] = stop
    set_bounds(w, lane)


@inner
def schedule_check(w: Work, lane: int) -> None:
    steps = w.steps[lane]
    interval = min(FEWEST_BETWEEN_CHECKS + steps / 8.0, MOST_BETWEEN_CHECKS)
    if not w.judging:
        interval = min(EARLY_LOOK + steps, WITHOUT_VERDICT) if is_loose(w) else WITHOUT_VERDICT
    w.next_check[lane] = min(steps + interval, w.max_steps)


@inner
def pass_switches(w: Work, lane: int) -> tuple[bool, bool]:
    jumped = unrepeated = False
    while is_due(w, lane, w.next_switch[lane]):
        now = set_clock(w, lane, w.next_switch[lane])
        jumped, unrepeated = jumped or now[0], unrepeated or now[1]
    return jumped, unrepeated
