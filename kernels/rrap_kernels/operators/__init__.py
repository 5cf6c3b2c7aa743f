"""Kernels for the steps of the search algorithms."""
