"""Simulation from the given start: a grid's model made ready for the kernel, and run."""

from sweep.simulate.passes import end_states, simulate

__all__ = ["end_states", "simulate"]
