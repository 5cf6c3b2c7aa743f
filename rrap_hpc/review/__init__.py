"""The design review: the analysis of solved designs."""
