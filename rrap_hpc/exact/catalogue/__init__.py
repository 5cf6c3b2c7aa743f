"""Exact methods for catalogues, in which each subsystem has a table of options."""
