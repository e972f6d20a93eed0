"""`python -m sweep` is the command `ecosweep`."""

from sweep.cli import console

if __name__ == "__main__":
    console()
