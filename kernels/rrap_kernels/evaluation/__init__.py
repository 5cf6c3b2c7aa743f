"""Kernels that value designs: exactly, or by simulation."""
