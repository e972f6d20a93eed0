"""Verdicts scored against theory and an independent solver."""
