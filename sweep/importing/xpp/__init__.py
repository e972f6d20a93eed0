"""XPPAUT's .ode files, read as xppaut 6.11 reads them."""
