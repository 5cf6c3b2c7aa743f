"""Exact methods for problems with free rates: local solves, and bounds that prove them."""
