"""`--reuse`: take up an earlier result, and tell the user what it gives."""

import os

from sweep.engine.observer import Observer
from sweep.errors import GridError, show
from sweep.result.donor import Donor, Unfit
from sweep.result.output import Output
from sweep.result.schema import Schema


def find_donor(
    path: str | os.PathLike[str], schema: Schema, output: Output | None, observer: Observer
) -> Donor | None:
    """None, with a warning, if that result has no cell of this grid."""
    if not isinstance(path, str | os.PathLike):
        raise GridError(f"reuse must be the path of an earlier result, not {show(path)}.")
    if output and output.would_change(path):
        raise GridError(
            f"--reuse {path} is also the output, but a reused result is never changed. "
            "Give another --output."
        )
    try:
        donor = Donor(path, schema)
    except Unfit as reason:
        observer.warn(f"Nothing of {path} can be reused, because {reason}")
        return None
    anew = "" if donor.gives_all_variables else " The thresholds are located anew."
    observer.note(f"Reusing {donor.cells:,} of {schema.grid.size:,} cells from {path}.{anew}")
    return donor
