"""Imported models, run beside the programs that they were written for."""
