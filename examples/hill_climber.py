"""A (1 + λ) hill climber: rrap run algorithm=examples/hill_climber.py problem=bridge_cold"""

from typing import Annotated

import numpy as np

from rrap_hpc import Range, Search


def run(
    search: Search,
    offspring: Annotated[int, Range(1)] = 100,
    step: Annotated[float, Range(0, 1)] = 0.1,
) -> None:
    population = search.sample(offspring)
    spread = step * (search.upper - search.lower) + 0.2 * search.integer
    while search.remaining:
        result = search.evaluate(population)
        parent = population[np.lexsort((result.loss, result.violation))[0]]
        noise = search.rng.normal(size=population.shape) * search.rng.random((offspring, 1))
        population = search.repair(parent + spread * noise)
        population[0] = parent
