"""Run an SBML file in libroadrunner and in ecosweep."""

from pathlib import Path

import numpy as np

from sweep.importing.translate import translate

from .paths import distance, our_paths

TIMES = np.linspace(0, 10, 48)  # A prime count of steps keeps them off the times of events.


def compare(path: Path) -> float:
    """The largest distance between the paths of a variable."""
    import roadrunner

    theirs = roadrunner.RoadRunner(str(path))
    theirs.integrator.relative_tolerance, theirs.integrator.absolute_tolerance = 1e-10, 1e-14
    ours = our_paths(translate(path).text, TIMES)
    species = {*theirs.model.getFloatingSpeciesIds(), *theirs.model.getBoundarySpeciesIds()}

    def selection(name: str) -> str:
        """To libroadrunner a species' identifier is its amount, and [x] its concentration."""
        if name.removesuffix("_amount") in species and name not in species:
            return name.removesuffix("_amount")
        name = name if name in theirs.getIds() or name in species else name.removesuffix("_")
        counted = name not in species or theirs.getHasOnlySubstanceUnits(name)
        return name if counted else f"[{name}]"

    rows = theirs.simulate(0, TIMES[-1], len(TIMES), [selection(name) for name in ours])
    return max(distance(x, np.asarray(rows)[:, i]) for i, x in enumerate(ours.values()))
