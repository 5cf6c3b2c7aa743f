"""Tune an algorithm's parameters: a file for each method in `methods/`, and what they share."""
