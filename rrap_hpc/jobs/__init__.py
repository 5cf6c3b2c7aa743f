"""The work that a back end carries out: jobs, their results, and the backlog of tasks to do.

A job is a run of an algorithm, or a solve. A task is a job with its seed.
"""
