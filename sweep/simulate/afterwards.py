"""What is worked out from a batch's results once all its cells have been run."""

import numpy as np
from numpy.typing import NDArray

from kernels.codes import ATTRACTORS, Outcome
from sweep.model.prepared import PreparedModel
from sweep.simulate.journey import Results

SAME_PEAK = 1e-5  # Relatively.
_WITH_PEAKS = (Outcome.CYCLE, Outcome.QUASIPERIODIC, Outcome.CHAOS)


def count_the_absent(model: PreparedModel, results: Results) -> None:
    """A population that comes and goes with the events, and is away at the end, is lost in the
    limit if all is at rest or if all that could bring it back is lost."""
    extinction, outcome = results["extinction"], results["outcome"]
    away = np.isnan(extinction) & (results["state"] == 0) & np.array(model.restocked)
    away &= np.isin(outcome, ATTRACTORS)[:, None]
    if not away.any():
        return
    gone, resting = away | ~np.isnan(extinction), outcome == Outcome.EQUILIBRIUM
    for _ in model.species:
        before = gone.copy()
        for i in np.flatnonzero(away.any(axis=0)).tolist():
            sources = model.restockers[i]
            starved = np.False_ if sources is None else gone[:, sources].all(axis=1)
            gone[:, i] &= ~away[:, i] | resting | starved
        if (gone == before).all():
            break
    extinction[away & gone] = np.inf
    for name in ("min", "max", "mean"):
        results[name][away & gone] = 0


def distinct_peaks(results: Results, forced: bool) -> NDArray[np.float64]:
    """(cell, species, peak), ascending. What does not move has its one value as a peak."""
    peaks, top, outcome = results["peaks"], results["max"], results["outcome"]
    size = np.maximum(abs(top), abs(results["min"]))
    lost, resting = ~np.isnan(results["extinction"]), (outcome == Outcome.EQUILIBRIUM)[:, None]
    peaks[lost | resting] = np.nan
    # A lap may begin right on a crest.
    missed = ~(np.fmax.reduce(peaks, axis=2) >= top - SAME_PEAK * size) & (not forced)
    is_free = np.isnan(peaks[..., -1])
    peaks[..., -1] = np.where((missed | lost | resting) & is_free, top, peaks[..., -1])
    peaks[~np.isin(outcome, (*_WITH_PEAKS, Outcome.EQUILIBRIUM))] = np.nan
    peaks.sort(axis=2)
    unit = np.where((results["min"] < 0)[..., None], size[..., None], peaks[..., 1:])
    peaks[..., 1:][np.diff(peaks, axis=2) <= SAME_PEAK * unit] = np.nan
    peaks.sort(axis=2)
    return peaks[..., : max(int((~np.isnan(peaks)).sum(axis=2).max()), 1)]
