"""Kernels for the bounds and the branching of the exact solvers."""
