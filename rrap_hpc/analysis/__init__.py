"""Summaries, comparisons, figures and the report, from stored runs."""
