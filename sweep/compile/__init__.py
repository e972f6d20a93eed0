"""From expressions to the machine code that the kernels call."""
