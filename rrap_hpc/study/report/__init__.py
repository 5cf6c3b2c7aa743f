"""A study's sections of the report, with their figures and tables."""
