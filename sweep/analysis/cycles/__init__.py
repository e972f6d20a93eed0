"""Limit cycles along an axis, and their bifurcations."""

from sweep.analysis.cycles.line import Branch, Mark
from sweep.analysis.cycles.table import branches_of, marks_of, tabulate

__all__ = ["Branch", "Mark", "branches_of", "marks_of", "tabulate"]
