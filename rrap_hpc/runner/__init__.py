"""Expand a grid lazily and carry out its runs, here or on Ray."""
