"""Search, the one door to the objective, and the algorithms that use it."""
