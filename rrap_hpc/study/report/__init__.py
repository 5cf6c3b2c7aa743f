"""Lay out a study's findings as sections of the report, with their figures and tables."""
