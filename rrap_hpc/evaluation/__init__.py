"""A problem as arrays: genes, options, rates and simulation."""
