"""The compiled steps that the built-in algorithms are made of. docs/python.md lists them."""

from rrap_hpc.search.differential import Members
from rrap_hpc.search.fitness import Penalised, Scored
from rrap_hpc.search.steps import (
    best_two,
    climb,
    exchange,
    fly,
    keep_better,
    move_toward,
    random_masks,
    random_rows,
    redraw,
    step_or_replace,
    tournament,
    two_subsystems,
    uniform_crossover,
)

__all__ = [
    "Members",
    "Penalised",
    "Scored",
    "best_two",
    "climb",
    "exchange",
    "fly",
    "keep_better",
    "move_toward",
    "random_masks",
    "random_rows",
    "redraw",
    "step_or_replace",
    "tournament",
    "two_subsystems",
    "uniform_crossover",
]
