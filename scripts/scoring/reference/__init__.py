"""An independent solver in logarithms. It imports nothing from `sweep` or `kernels`."""
