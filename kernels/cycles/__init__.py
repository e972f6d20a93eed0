"""Periodic orbits by multiple shooting: `lap` integrates, `shooting` corrects, `mesh` divides."""
