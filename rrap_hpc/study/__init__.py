"""The analysis of stored runs: summaries, comparisons, fronts and curves."""
