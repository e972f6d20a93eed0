"""One short loop for each job. Only these write results.

A driver takes cells from a queue, fresh or parked, and runs each until it has a result or needs
another kind of run. It then parks the cell with a `Request`, for sweep.simulate.journey.
"""
