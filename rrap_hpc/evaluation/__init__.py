"""Evaluate designs: one exactly, many at once from their genes, or by simulation."""
