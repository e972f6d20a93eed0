"""Discrete-time maps from the given start: their formulas made ready for the kernel, and judged."""

from sweep.maps.results import end_states, simulate_map

__all__ = ["end_states", "simulate_map"]
