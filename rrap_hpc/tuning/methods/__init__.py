"""Tuning methods, one to a file."""
