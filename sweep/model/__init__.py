"""The one prepared model that simulation and analysis share. It is all expressions."""
