"""Taguchi and response-surface studies: make a grid, run it, analyse it."""
