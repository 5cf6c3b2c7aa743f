"""NSGA-II, for several objectives (Deb, Pratap, Agarwal and Meyarivan 2002)."""

from typing import Annotated

import numpy as np

from rrap_hpc import Range, Search, operators

SEVERAL_OBJECTIVES = True


def run(
    search: Search,
    population: Annotated[int, Range(4, 10_000)],
    crossover_rate: Annotated[float, Range(0, 1)],
    crossover_index: Annotated[float, Range(0, 1000)],
    mutations: Annotated[float, Range(0, 1000)],
    mutation_index: Annotated[float, Range(0, 1000)],
) -> None:
    designs = search.sample(population)
    result = search.evaluate(designs)
    objectives, violation = result.objectives, result.violation
    while search.remaining:
        fitness = operators.crowded_fitness(objectives, violation)
        survivors = fitness.argsort(kind="stable")[:population]
        designs, objectives = designs.take(survivors, 0), objectives.take(survivors, 0)

        winners = operators.tournament(search, fitness[survivors], entrants=2)
        parents = designs.take(winners[: population // 2 * 2], 0)
        children = operators.simulated_binary_crossover(
            search, parents, crossover_rate, crossover_index
        )
        operators.polynomial_mutation(
            search, children, mutations / len(search.lower), mutation_index
        )

        result = search.evaluate(children)
        designs = np.concatenate([designs, children])
        objectives = np.concatenate([objectives, result.objectives])
        violation = np.concatenate([violation[survivors], result.violation])
