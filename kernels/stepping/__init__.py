"""One step of every lane: the methods, their dense output and the choice of step size."""
