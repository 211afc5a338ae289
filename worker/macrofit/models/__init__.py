"""Model readers and solvers. Every linear model ends as a `StateSpace`."""
