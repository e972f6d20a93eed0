"""SBML, read with python-libsbml."""
