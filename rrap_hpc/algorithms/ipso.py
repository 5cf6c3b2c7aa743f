"""The improved particle swarm of Wu, Gao, Zou and Li (2011), which has no velocities."""

from typing import Annotated

import numpy as np

from rrap_hpc.algorithms.fitness import Penalised
from rrap_hpc.algorithms.parameters import Generations, Penalty, Population, Probability, Range
from rrap_hpc.algorithms.search import Search
from rrap_kernels.swarm import fly, remember

DEFAULT_BUDGET = None


def run(
    search: Search,
    population: Population,
    generations: Generations,
    mutation_rate: Probability,
    reach: Annotated[float, Range(0.01, 10)],
    penalty: Penalty,
) -> None:
    score = Penalised(search, penalty)
    bounds = search._model.bounds
    stream = search._stream
    positions = search.sample(population)
    bests = positions.copy()
    best_fitness = np.full(population, np.inf)
    leader = remember(positions, score(positions), bests, best_fitness)
    for _ in search.generations(generations):
        fly(positions, bests, leader, 1 - search.progress, reach, mutation_rate, bounds, stream)
        leader = remember(positions, score(positions), bests, best_fitness)
