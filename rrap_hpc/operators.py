"""The compiled steps that the built-in algorithms are made of. docs/python.md lists them."""

from rrap_hpc.search.colony import FoodSources
from rrap_hpc.search.differential import Members
from rrap_hpc.search.elite import Elite, crowded_fitness
from rrap_hpc.search.fitness import Penalised, Scored, merit
from rrap_hpc.search.steps import (
    accelerate,
    best_two,
    climb,
    current_to_best,
    exchange,
    fly,
    inherit,
    keep_better,
    move_toward,
    polynomial_mutation,
    random_masks,
    random_rows,
    redraw,
    simulated_binary_crossover,
    step_or_replace,
    tabu_walk,
    tournament,
    two_subsystems,
    undominated,
    uniform_crossover,
)

__all__ = [
    "Elite",
    "FoodSources",
    "Members",
    "Penalised",
    "Scored",
    "accelerate",
    "best_two",
    "climb",
    "crowded_fitness",
    "current_to_best",
    "exchange",
    "fly",
    "inherit",
    "keep_better",
    "merit",
    "move_toward",
    "polynomial_mutation",
    "random_masks",
    "random_rows",
    "redraw",
    "simulated_binary_crossover",
    "step_or_replace",
    "tabu_walk",
    "tournament",
    "two_subsystems",
    "undominated",
    "uniform_crossover",
]
