"""Numbers from stored rows: summaries, tests and fronts."""
