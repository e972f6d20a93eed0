"""What the samples of a result say together: risks, shares and Sobol indices."""
