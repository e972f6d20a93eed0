"""Formulas as data: parsing, algebra and evaluation."""
