"""Verdicts scored against theory."""
