"""Solvers that prove an optimum, or bound it. None of them reads a published result."""
