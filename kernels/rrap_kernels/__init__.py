"""Compiled kernels: arrays in, arrays out. Internal to rrap-hpc."""
