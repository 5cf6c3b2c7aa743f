"""The improved particle swarm of Wu, Gao, Zou and Li (2011), which has no velocities."""

from typing import Annotated

import numpy as np

from rrap_hpc import Range, Search, operators

DEFAULT_BUDGET = None


def run(
    search: Search,
    population: Annotated[int, Range(4, 1_000_000)],
    generations: Annotated[int, Range(1, 10**9)],
    mutation_rate: Annotated[float, Range(0, 1)],
    reach: Annotated[float, Range(0.01, 10)],
    penalty: Annotated[float, Range(0, 1e30)],
) -> None:
    score = operators.Penalised(search, penalty)
    positions = search.sample(population)
    bests = positions.copy()
    best_fitness = np.full(population, np.inf)
    leader = operators.keep_better(bests, best_fitness, positions, score(positions))
    for _ in search.generations(generations):
        own_chance = 1 - search.progress
        operators.fly(search, positions, bests, leader, own_chance, reach, mutation_rate)
        leader = operators.keep_better(bests, best_fitness, positions, score(positions))
