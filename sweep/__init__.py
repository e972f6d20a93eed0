"""Parameter sweeps of population models."""
