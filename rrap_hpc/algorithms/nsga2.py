"""NSGA-II, for several objectives (Deb, Pratap, Agarwal and Meyarivan 2002)."""

from typing import Annotated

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
    members, mutation_rate = operators.Elite(search, population), mutations / len(search.lower)
    members.admit(search.sample(population))
    while search.remaining:
        winners = operators.tournament(search, members.fitness, entrants=2)
        parents = members.genes.take(winners[: population // 2 * 2], 0)
        children = operators.simulated_binary_crossover(
            search, parents, crossover_rate, crossover_index
        )
        operators.polynomial_mutation(search, children, mutation_rate, mutation_index)
        members.admit(children)
