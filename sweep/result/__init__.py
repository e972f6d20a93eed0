"""The result: its layout, in memory and on disk, and the care that it is never lost."""
