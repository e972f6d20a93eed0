"""Discrete-time maps in lanes. The kernel iterates and takes notes; it reaches no verdict."""
