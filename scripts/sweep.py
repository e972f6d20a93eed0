"""`python scripts/sweep.py grid.toml` is `ecosweep run grid.toml`, from a checkout."""

import _checkout  # noqa: F401

from sweep.cli import console

if __name__ == "__main__":
    console()
