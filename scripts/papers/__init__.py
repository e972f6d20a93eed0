"""The five papers and their open problem, a module each, through the public interface.

A module's `study()` evaluates the paper's formulas as printed, under its equation numbers, beside
what ecosweep computes from the governing equations.
"""
