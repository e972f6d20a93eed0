"""Equilibria and the roots of their characteristic equations."""
