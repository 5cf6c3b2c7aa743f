"""The tasks that a worker carries out: a run of an algorithm, and a solve."""
