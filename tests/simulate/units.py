"""A case in other units of state and time, with its result converted back."""

import re
from dataclasses import replace

from tests.simulate.helpers import UNITS

_STATES = ("state_final", "state_min", "state_max", "state_mean", "trajectory")
_TIMES = ("extinction_time", "time_final", "cycle_period")


def _rewrite(formula, species):
    """Lags must be named `tau`."""
    names = {"t": "(t/hour)", "tau": "(tau*hour)"} | {x: f"({x}/unit)" for x in species}
    return re.sub(r"[A-Za-z]\w*", lambda word: names.get(word[0], word[0]), str(formula))


def in_all_units(case, t_max=10000, extinction_level=0, times=None, **settings):
    """Yield the result in each of UNITS."""
    species = list(case.equations)
    for unit, hour in UNITS:
        # Axes of one point, so that all units share one compiled model.
        converted = replace(
            case,
            equations={
                x: f"unit/hour*({_rewrite(rate, species)})" for x, rate in case.equations.items()
            },
            initial={x: f"unit*({_rewrite(start, [])})" for x, start in case.initial.items()},
            outputs={name: _rewrite(output, species) for name, output in case.outputs.items()},
        ).at(unit=[unit], hour=[hour])
        ds = converted.run(
            t_max=t_max * hour,
            extinction_level=extinction_level * unit,
            times=None if times is None else [time * hour for time in times],
            **settings,
        ).squeeze(["unit", "hour"])
        factors = dict.fromkeys(_STATES, unit) | dict.fromkeys(_TIMES, hour)
        factors["lyapunov_exponent"] = 1 / hour
        print(f"state times {unit:g}, time times {hour:g}")  # Shown if the test fails.
        yield ds.assign({name: ds[name] / factors[name] for name in factors if name in ds})
