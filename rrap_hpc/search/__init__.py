"""Search, the one door to the objective; operators and parameters; loading algorithms."""
