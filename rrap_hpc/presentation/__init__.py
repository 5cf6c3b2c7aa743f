"""Figures, table formats and the report page."""
