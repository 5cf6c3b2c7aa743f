"""Lay out a design review as sections of the report, with their figures and workbook sheets."""
