"""Reading and checking grids."""
