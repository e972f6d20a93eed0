"""Delayed terms: linear chains, the stored history and the kinks that it carries."""
