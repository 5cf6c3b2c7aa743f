"""A design review's sections of the report, with their figures and workbook sheets."""
