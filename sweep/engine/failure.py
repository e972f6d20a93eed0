"""The error for a run that could not go on."""


class RunError(RuntimeError):
    """The disk, the cluster or a worker failed. With an output file, finished chunks are kept."""
