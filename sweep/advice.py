"""Why a run ended without an attractor, and what to do: for the summary and for one cell."""

from kernels.codes import StopReason
from sweep.grid.spec import Grid, Solver
from sweep.model.prepared import prepare

_ADVICE = {
    StopReason.MAX_STEPS: "The steps ran out. "
    "Raise max_steps (now {solver.max_steps:,}) under [solver].",
    StopReason.BLOW_UP: "The state grew without bound. Check the signs in the equations.",
    StopReason.NOT_FINITE: "A rate was NaN or infinite. Look for a division by zero, or a root, "
    "power or logarithm of a negative number.",
    StopReason.STEP_TOO_SMALL: "The step shrank to nothing, as it does where a rate becomes "
    "infinite. Check the equations there, or loosen rtol (now {solver.rtol:g}) under [solver].",
    StopReason.HISTORY_FULL: "A delay is so much longer than the steps that its history does not "
    "fit. Loosen rtol (now {solver.rtol:g}) under [solver], or shorten the delay.",
    StopReason.UNSTABLE_EQUILIBRIUM: "The state sits exactly on an unstable equilibrium, which "
    "any disturbance would leave. Move the start a little under [initial].",
    StopReason.CHATTERING: "A switch on the state flipped too often to be followed. Replace it "
    "by a steep smooth function, such as tanh.",
    StopReason.EVENTS_PILE_UP: "Events came ever faster, so that time could not go on. Let the "
    "event move the state well away from its condition.",
    StopReason.MARGINAL: "The parameters lie on or extremely near a threshold, where the approach "
    "is too slow for any run. Move them a little to either side.",
    StopReason.IRREGULAR: "The state neither settles nor repeats, and a long run could not tell "
    "chaos from a torus, a very long cycle or a slow drift. Look at the time series, and at the "
    "neighbouring cells.",
    StopReason.UNSTABLE_CYCLE: "The run stays on an unstable cycle, as it does from a start that "
    "is exactly symmetric. Move one variable's start a little under [initial].",
}


def advice(reason: StopReason, grid: Grid) -> str:
    """Whole sentences that are true of any cell of this grid that stopped for this reason."""
    if reason == StopReason.T_MAX:
        return _out_of_time(grid)
    return _ADVICE.get(reason, "Look at the time series.").format(solver=grid.solver)


def _can_rest(grid: Grid) -> bool:
    from sweep.simulate.size import can_rest  # It brings the kernels with it.

    return can_rest(prepare(grid))


def _out_of_time(grid: Grid) -> str:
    solver = grid.solver
    if not solver.early_stop:
        kept = "early_stop is false"
    elif prepare(grid).forcing.restless:
        kept = "the model keeps changing with t"
    elif grid.times is not None and grid.times[-1] > Solver.t_max:
        kept = "the times under [output] go on so long"
    elif grid.model.is_large and not _can_rest(grid):
        kept = "the model has too many delays for an equilibrium to be judged"
    else:
        kept = ""
    if not kept and not solver.t_max_given:
        return (
            "The state was still changing after as long as its own time scales ask. Look at the "
            "time series for a slow drift."
        )
    remedy = f"Raise t_max (now {solver.t_max:g}) under [solver]"
    if not solver.t_max_given:
        return f"The state was still changing at t_max, which is kept because {kept}. {remedy}."
    other = "" if kept else ", or leave it out, which lets each cell run as long as it needs"
    return f"The state was still changing at t_max. {remedy}{other}."
